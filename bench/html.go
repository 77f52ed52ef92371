package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

var vocabulary = strings.Fields(`your order has been packed and will leave our warehouse on Monday we charged the
card that ends in keep this receipt for returns within thirty days of delivery a courier may call before arriving
linen cotton oak walnut ceramic steel wool glass copper lamp kettle blanket notebook shelf teapot basket jacket
blue green amber slate ivory small large spare café crème £12 €40 gift wrapped handmade refill set pair with
from if you need to change address reply or visit account settings warranty covers parts labour two years`)

const pageTop = `<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Your order</title>
<style>
body { margin: 0; background: #f4f4f7; font-family: Helvetica, Arial, sans-serif; }
h1 { font-size: 22px; color: #1d2330; }
.price { text-align: right; white-space: nowrap; }
@media (max-width: 600px) { .sheet { width: 100%% !important; } }
</style></head><body>
<h1>Hello, %s</h1>
<table class="sheet" role="presentation" width="570" cellpadding="0" cellspacing="0">
`

const pageRow = `<tr><td style="padding: 12px 8px; border-bottom: 1px solid #eaeaec; font-size: 15px; line-height: 1.5;">
<a href="https://shop.acme.test/items/%d?ref=%016x" style="color: #3869d4;">%s</a>
<p style="margin: 4px 0 0; color: #51545e;">%s.</p>
<p style="margin: 4px 0 0; color: #85878e; font-size: 13px;">%s.</p></td>
<td class="price" style="padding: 12px 8px;">%d &times; $%d.%02d</td></tr>
`

const pageEnd = "</table></body></html>\n"

// receipt returns about size bytes of HTML. Each variant has its own items.
func receipt(variant, size int, customer string) string {
	random := rand.New(rand.NewPCG(uint64(variant), 0))
	words := func(n int) string {
		chosen := make([]string, n)
		for i := range chosen {
			chosen[i] = vocabulary[random.IntN(len(vocabulary))]
		}
		return strings.Join(chosen, " ")
	}
	page := fmt.Appendf(nil, pageTop, customer)
	for len(page) < size-len(pageRow) {
		page = fmt.Appendf(page, pageRow, random.IntN(million), random.Uint64(), words(3), words(30), words(20),
			1+random.IntN(4), random.IntN(200), random.IntN(100))
	}
	return string(page) + pageEnd
}
