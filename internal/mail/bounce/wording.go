package bounce

// narrowWording has the failures that concern one message or one mailbox.
// They come first, so that no other word or code in the reply slows a lane.
var narrowWording = rules{
	{Greylisted, newPhrases(`
		greylist*, graylist*, grey list*, gray list*, postgrey, sqlgrey
		internal resource temporarily unavailable`)}, // Mimecast
	{RecipientBusy, newPhrases(`
		receiving mail at a rate, receiving ~ too quickly, receiving too many, received too many messages
		recipient thread limit, receive limit, receiving limit, receiving rate, per recipient ~ limit*
		mailbox ~ rate limit*, recipient is ~ rate limit*, recipient rate limit*
		rate limit* ~ this recipient, rate limit* ~ this mailbox, rate limit* ~ this user, rate limit* ~ for recipient
		too many ~ this recipient, too many ~ this mailbox, too many ~ this user, too many ~ this address
		too much mail ~ this recipient, mailbox is busy, mailbox busy`)},
	{MailboxFull, newPhrases(`
		mailbox ~ full, mail box ~ full, inbox ~ full, mailfolder ~ full, folder is full, account is full, full mailbox
		mailboxfull, mailbox ~ too many, over quota, overquota, over ~ storage quota, over the allowed quota, quotaexceeded, out of storage
		disk quota, storage quota, mailbox ~ quota, user quota, users quota, maildir ~ quota, quota ~ mailbox, recipient ~ storage
		exceeded storage allocation, mailbox size limit, mailbox ~ exceed*, exceed* ~ mailbox, not enough ~ space
		postfach ~ voll, boîte ~ pleine, boite ~ pleine, buzón ~ lleno, casella ~ piena, caixa ~ cheia
		ящик ~ переполнен, メールボックス ~ 一杯, メールボックス ~ いっぱい, 邮箱已满`)},
}

// wording is in order of precedence. Whatever blames the sender, the message
// or the path comes ahead of what blames the address.
var wording = rules{
	{UnknownUser, newPhrases(`5.4.1 access denied`)}, // Microsoft 365: not in the tenant's directory
	{TLS, newPhrases(`
		starttls, tls ~ required, require* ~ tls, requiretls, must ~ tls, tls ~ fail*, tls handshake, tls error
		tls negotiation, tls version, tls connection, tls not, not ~ tls, ssl ~ error, ssl ~ required, handshake fail*
		certificate ~ expired, certificate ~ verif*, certificate ~ valid*, certificate ~ trusted, certificate ~ mismatch
		x509, mta sts, dane, tlsa, encryption ~ required, encryption needed`)},
	{Authentication, newPhrases(`
		spf, dkim, dmarc, domainkeys, sender policy framework, unauthenticated email, unauthenticated mail
		is unauthenticated, authentication checks, authentication level, sender id ~ not permitted
		reverse dns, rdns, ptr, fcrdns, reverse lookup, reverse hostname, cannot find your hostname
		cannot resolve your ~ address, ip name lookup failed, ip name possibly forged`)},
	{Throttled, newPhrases(`
		ts01, ts02, ts04, tss04, tss05, rp 001, rp 002, rp 003, unexpected volume, unusual rate, server busy
		too busy, throttl*, rate limit*, ratelimit*, rate exceeded, rate control, sending rate, slow down
		too many ~ connections, too many ~ sessions, too many ~ messages, too many emails, too many mails
		too much mail, too fast, too quickly, too frequent*, frequency limit*, trop de connexions
		connection* limit*, connection rate, concurrent connections, maximum ~ connections, session limit
		messages per connection, messages per session, sending limit*, sending quota, relay quota, hourly limit, daily limit
		max* ~ per hour, too many recipients ~ hour`)},
	{MailboxFull, newPhrases(`quota exceed*, exceed* ~ quota`)}, // after the sender's own quotas
	{Blocked, newPhrases(`
		reputation, client host ~ blocked, client host rejected, ip ~ blocked, blocked ~ ip, blocked using
		ip ~ banned, banned ~ ip, ip ~ listed, ip ~ rejected, ip ~ denied, ip ~ blacklist*, ip ~ blocklist*
		dynamic ip, dynamic ~ address*, dial up, dialup, residential, smtp server of your isp, open relay
		tss09, tss11, ts03, helo command rejected, invalid helo, bad helo, helo ~ invalid
		helo ~ not exist, helo ~ unknown, helo ~ not found, unsolicited mail originating, service refuse`)},
	{Spam, newPhrases(`
		spam, spammy, spamassassin, ube, uce, unsolicited, junk, phishing, virus*, malware, infected, trojan
		content rejected, content filter*, content ~ security, suspicious, blacklisted url, url ~ listed, uribl, surbl
		banned ~ attachment, attachment ~ not allowed, attachment ~ blocked, executable, mail content denied`)},
	{Blocked, blocklists},
	{TooLarge, newPhrases(`
		message ~ too large, message ~ too big, mail ~ too large, mail ~ too big, email ~ too large, file too large
		size ~ exceed*, exceed* ~ size, size limit*, message length exceeds, message too long, recipsizelimit`)},
	{SenderRejected, newPhrases(`
		sender address, sender ~ rejected, sender verif*, verify sender, sender domain, senders domain, domain of sender
		invalid sender, unknown sender, sender unknown, bad sender, sender denied, sender invalid, sender not allowed
		sender is not allowed, sender does not exist, verification failed for, from address, from domain
		return path, return address, reverse path, envelope sender, valid from, sending domain`)},
	{RelayDenied, newPhrases(`
		relay* ~ denied, relay* ~ not permitted, relay* ~ not allowed, relay* ~ prohibited, unable to relay
		not ~ to relay, not relay, dont relay, no relaying, not a gateway, rcpthosts, smtp auth*
		authentication failed, authentication credentials, unauthenticated senders, not authenticated`)},
	{Malformed, newPhrases(`
		rfc 5322, rfc5322, rfc 2822, rfc2822, header* ~ too large, header* ~ too long, header error, invalid header*
		header* ~ missing, missing ~ header*, duplicate header*, multiple ~ headers, multiple addresses in from
		line* ~ too long, line limit, line length, bare lf, bare line*, bare newline, smtputf8
		malformed ~ address*, malformed ~ header*, malformed ~ message, is malformed
		invalid mime, 8 bit data, conversion ~ failed, media error`)},
	{Disabled, newPhrases(`
		account ~ disabled, mailbox ~ disabled, user ~ disabled, address ~ disabled, recipient ~ disabled
		reach is disabled, disabled ~ mailbox, disabled recipient, disabled user, disabled account
		suspended, inactive, deactivated, discontinued, frozen, not active, no longer active, inactivity
		account ~ locked, mailbox ~ locked, account ~ blocked, mailbox ~ blocked, account ~ expired, account ~ closed
		deaktiviert, désactivé*, заблокирован`)},
	{Policy, newPhrases(`
		policy, policies, preferences, blocked, banned, prohibited, restricted, not authorized, not authorised
		unauthorized, authrequired, access denied, have permission, not ~ member, members only, moderat*
		not subscribed, google groups, transport rules, filtered, protocol violation, too many recipients
		not accept* ~ from you, not accept* ~ this sender, refused by ~ recipient, rejected by ~ user`)},
	{Network, newPhrases(`
		mail loop, routing loop, forwarding loop, loop detected, loop alert, loops back, too many hops, hop count
		points back to me, host not found try again, servfail, temporary ~ dns, dns ~ temporar*
		name lookup failure`)},
	{Expired, newPhrases(`
		message expired, envelope expired, queue expired, delivery time expired, retry time*, too long ~ queue
		queue too long, failing for a long time, multiple retries, maximum ~ retries, could not be delivered for
		unable to deliver ~ after, could not deliver for, deleted from queue`)},
	{ServerError, newPhrases(`
		procmail, maildrop, pipe to, command died, mailer error, cant create, couldnt create, cannot create
		permission denied, configuration error, internal ~ error, local error, local problem, system storage
		disk full, no space left, lookup failure, queue file write error`)},
	{NoMailAccepted, newPhrases(`
		null mx, nullmx, indicated no smtp service, domain ~ not accept mail, domain ~ not accept email
		host ~ not accept mail, accepts no mail, domain ~ doesnt receive email`)},
	{UnknownUser, failedLookup},
	{UnknownDomain, newPhrases(`
		host unknown, unknown host, host not found, no such host, no such domain, unknown domain, nxdomain
		domain not found, domain name not found, domain does not exist, domain doesnt exist, domain is not reachable
		invalid domain, illegal host, unrouteable, unroutable, couldnt find any host, couldnt find a mail exchanger
		no mx, domainnonexistent, no relevant answers`)},
	{Moved, newPhrases(`has moved, no longer on server, no longer ~ employ*, not our user, address ~ has changed`)},
	{UnknownUser, newPhrases(`
		user ~ unknown, unknown ~ user, recipient ~ unknown, unknown ~ recipient*, address unknown, unknown ~ address
		mailbox ~ unknown, unknown mailbox, unknown account, unknown or illegal
		no such ~ user, no such ~ recipient, no such ~ mailbox, no such ~ address, no such account, no such person
		user ~ not found, recipient ~ not found, mailbox ~ not found, address ~ not found, account ~ not found
		address ~ be found, address ~ wasnt found, user ~ be found, no mailbox, no account, not a valid ~ mailbox
		does not exist, doesnt exist, not exist, non existent, nonexistent, no longer ~ valid, no longer exists
		invalid ~ recipient*, invalid ~ mailbox, invalid ~ address, invalid user*, recipient ~ invalid, address ~ invalid
		not a valid user, not a valid recipient, not a known user, bad destination, bad recipient, illegal user
		not our customer, user not known, recipient not recognized, undeliverable address, account ~ deleted
		destinataire invalide, destinataire inconnu, utilisateur inconnu, adresse ~ introuvable, unbekannter empfänger
		empfänger ~ unbekannt, benutzer ~ unbekannt, usuario desconocido, usuario no existe, utente sconosciuto
		usuário desconhecido, пользователь ~ не найден, не существует, 宛先不明, 存在しません, 見つかりません, 用户不存在`)},
	{Network, newPhrases(`
		timed out, timeout, connection refused, connection reset, connection ~ closed, lost connection
		connection dropped, no route, unreachable, unable to connect, could not connect, couldnt connect
		requests to connect, establish an smtp connection, network error, socket error, dns error, name service error`)},
}

// failedLookup is what particular servers say only when their directory lacks
// the address, and never to turn a sender away.
var failedLookup = newPhrases(`
	user unknown in ~ table, no mailbox here by that name, mail local unknown user
	recipnotfound, recipientnotfound, exrecipnotfound, recipient name is not recognized
	not listed in ~ directory, not listed in ~ address book, user doesnt have a ~ account
	5.1.0 address rejected, action aborted mailbox not found, unknown local part, invalid recipient
	does not exist at the organization`)

var blocklists = newPhrases(`
	blacklist*, black list*, blocklist*, block list*, denylist*, deny list*, dnsbl, rbl, bl
	spamhaus, spamcop, sorbs, abuseat, barracudacentral, uceprotect, senderscore, cloudmark`)

// aboutClient marks a limit as ours, whichever status the server chose for it.
var aboutClient = newPhrases(`ip, connection*, connexions, session*, sender, client`)

// vagueWording is used only when the status says nothing either.
var vagueWording = rules{
	{MailboxFull, newPhrases(`quota`)},
	{RelayDenied, newPhrases(`authentication required`)},
	{ServerError, newPhrases(`temporar*, try ~ later, try again, system error`)},
	{UnknownUser, newPhrases(`mailbox ~ unavailable, mailbox not available, address rejected, recipient rejected`)},
	{Policy, newPhrases(`not allowed, not permitted, denied, refused`)},
}
