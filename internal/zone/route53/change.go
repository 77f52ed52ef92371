package route53

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	api "github.com/aws/aws-sdk-go-v2/service/route53"
	"github.com/aws/aws-sdk-go-v2/service/route53/types"

	"github.com/postwain/postwain/internal/zone"
)

// Upsert replaces the set of each name and type among records, in one batch.
func (p *Provider) Upsert(ctx context.Context, records []zone.Record) (change string, err error) {
	origin, err := p.origin(ctx)
	if err != nil {
		return "", err
	}
	sets, err := zone.Sets(origin, records)
	if err != nil {
		return "", err
	}
	var batch []types.Change
	for _, set := range sets {
		wire := &types.ResourceRecordSet{Name: new(set.Name + "."), Type: types.RRType(set.Type), TTL: new(int64(zone.TTL))}
		for _, r := range set.Records {
			wire.ResourceRecords = append(wire.ResourceRecords, types.ResourceRecord{Value: new(value(r))})
		}
		batch = append(batch, types.Change{Action: types.ChangeActionUpsert, ResourceRecordSet: wire})
	}
	return p.submit(ctx, batch)
}

// Remove withdraws the set of each name and type among records, in one batch.
func (p *Provider) Remove(ctx context.Context, records []zone.Record) error {
	origin, err := p.origin(ctx)
	if err != nil {
		return err
	}
	keys, err := zone.Keys(origin, records)
	if err != nil {
		return err
	}
	// A DELETE must match the set exactly. It no longer does if someone has
	// changed the set since we looked, or if the SDK retries after a lost reply.
	for range 3 {
		err = p.remove(ctx, keys)
		if _, stale := errors.AsType[*types.InvalidChangeBatch](err); !stale {
			break
		}
	}
	return err
}

func (p *Provider) remove(ctx context.Context, keys []zone.Key) error {
	var batch []types.Change
	for _, key := range keys {
		name, recordType := key.Name+".", types.RRType(key.Type)
		reply, err := p.client.listSets(ctx, &api.ListResourceRecordSetsInput{
			HostedZoneId: &p.zoneID, StartRecordName: &name, StartRecordType: recordType,
			MaxItems: new(int32(100)), // a routing policy makes up to so many sets of one name and type
		})
		if err != nil {
			return p.explain(err)
		}
		for _, set := range reply.ResourceRecordSets { // the list runs on into other names
			if aws.ToString(set.Name) == name && set.Type == recordType {
				batch = append(batch, types.Change{Action: types.ChangeActionDelete, ResourceRecordSet: &set})
			}
		}
	}
	_, err := p.submit(ctx, batch)
	return err
}

func (p *Provider) submit(ctx context.Context, batch []types.Change) (change string, err error) {
	if len(batch) == 0 { // which Route 53 would refuse
		return "", nil
	}
	reply, err := p.client.changeSets(ctx, &api.ChangeResourceRecordSetsInput{
		HostedZoneId: &p.zoneID, ChangeBatch: &types.ChangeBatch{Changes: batch},
	})
	switch {
	case err != nil:
		return "", p.explain(err)
	case reply.ChangeInfo == nil || reply.ChangeInfo.Id == nil:
		return "", errEmptyReply
	}
	return *reply.ChangeInfo.Id, nil
}

func value(r zone.Record) string {
	switch r.Type {
	case zone.CNAME:
		return r.Value + "."
	case zone.MX:
		return fmt.Sprintf("%d %s.", r.Priority, r.Value)
	}
	pieces := zone.SplitTXT(r.Value)
	for i, piece := range pieces {
		pieces[i] = quote(piece)
	}
	return strings.Join(pieces, " ")
}

// quote writes one TXT string. Route 53's escapes are octal, where a zone file's are decimal.
func quote(piece string) string {
	quoted := []byte{'"'}
	for _, c := range []byte(piece) {
		switch {
		case c == '"' || c == '\\':
			quoted = append(quoted, '\\', c)
		case c < ' ' || c > '~':
			quoted = fmt.Appendf(quoted, `\%03o`, c)
		default:
			quoted = append(quoted, c)
		}
	}
	return string(append(quoted, '"'))
}
