package e2e

import "fmt"

func keepsTemplates(js npmSDK) {
	js.server("createTemplate", object{
		"Name": "Frame", "Alias": "frame", "TemplateType": "Layout", "HtmlBody": "<style>p{color:red}</style>{{{ @content }}}<i>{{shop}}</i>", "TextBody": "{{{@content}}} -- {{shop}}",
	}).shows("TemplateType", "Layout", "LayoutTemplate", nil)
	id := js.server("createTemplate", object{
		"Name": "Welcome", "Alias": "welcome", "LayoutTemplate": "frame", "Subject": "Hi {{name}}", "HtmlBody": "<p>{{name}}</p>", "TextBody": "Hi {{name}}",
	}).shows("Active", true, "TemplateType", "Standard", "LayoutTemplate", "frame").number("TemplateId")
	bare := js.server("createTemplate", object{"Name": "Bare", "Subject": "Bare", "TextBody": "Bare"}).shows("Alias", nil).number("TemplateId")
	js.finds("getTemplates", object{"templateType": "All"}, "Templates.*.Name", "Frame", "Welcome", "Bare")
	js.finds("getTemplates", object{"templateType": "Layout"}, "Templates.*.Name", "Frame")
	js.finds("getTemplates", object{"layoutTemplate": "frame"}, "Templates.*.Name", "Welcome")
	js.server("getTemplates", object{"count": 1, "offset": 1, "templateType": "Standard"}).shows("TotalCount", 2, "Templates.*.Name", "[Bare]")
	js.server("getTemplate", "welcome").shows("TemplateId", id, "Subject", "Hi {{name}}", "HtmlBody", "<p>{{name}}</p>", "AssociatedServerId", js.serverID)

	js.server("sendEmailWithTemplate", pmTemplated(object{
		"To": "filled@example.test", "TemplateId": id, "TemplateAlias": "ignored", "TemplateModel": object{"name": "<Jo>\r\nBcc: x@example.test", "shop": "A&B"},
	})).shows("ErrorCode", 0)
	l := js.letterTo("filled@example.test")
	equal(js.t, "the subject", l.subject(), "Hi <Jo> Bcc: x@example.test")
	contains(js.t, "the HTML", l.html, `<p style="color: red;">&lt;Jo&gt;`, "<i>A&amp;B</i>")
	contains(js.t, "the text", l.text, "Hi <Jo>", " -- A&B")
	js.server("sendEmailBatchWithTemplates", []object{
		pmTemplated(object{"To": "kept@example.test", "TemplateAlias": "welcome", "TemplateModel": object{"name": "Al"}, "InlineCss": false}),
		pmTemplated(object{"TemplateAlias": "frame", "TemplateModel": object{}}),
	}).shows("*.ErrorCode", "[0 1101]")
	contains(js.t, "the HTML", js.letterTo("kept@example.test").html, "<p>Al</p>")

	js.server("validateTemplate", object{"Subject": "{{a.b}}", "TextBody": "{{#each list}}{{.}}{{/each}}", "LayoutTemplate": "frame", "TestRenderModel": object{"shop": "Mine"}}).
		shows("AllContentIsValid", true, "HtmlBody", nil, "Subject.RenderedContent", "b_Value", "TextBody.RenderedContent", "list_1list_2list_3 -- Mine",
			"SuggestedTemplateModel", "map[a:map[b:b_Value] list:[list_1 list_2 list_3] shop:Mine]")
	js.server("validateTemplate", object{"Subject": "Fine", "HtmlBody": "one\n  {{a b}}"}).shows("AllContentIsValid", false, "Subject.ValidationErrors", "[]",
		"HtmlBody.ContentIsValid", false, "HtmlBody.ValidationErrors.*.Line", "[2]", "HtmlBody.ValidationErrors.*.CharacterPosition", "[3]")

	copied := js.onServer("Copy")
	push := func(perform bool) reply {
		return js.account("pushTemplates", object{"SourceServerID": js.serverID, "DestinationServerID": copied.serverID, "PerformChanges": perform})
	}
	push(false).shows("TotalCount", 2, "Templates.*.Action", "[Create Create]", "Templates.*.Alias", "[frame welcome]")
	copied.byServer("GET", "/templates", nil).shows("TotalCount", 0)
	push(true).shows("TotalCount", 2)
	copied.byServer("GET", "/templates/welcome", nil).shows("LayoutTemplate", "frame", "TextBody", "Hi {{name}}")
	push(true).shows("TotalCount", 0)

	js.server("deleteTemplate", "frame").refusedWith(1130)
	js.server("editTemplate", id, object{"Subject": "Hello {{name}}", "LayoutTemplate": "", "Alias": nil}).shows("LayoutTemplate", nil, "Alias", "welcome")
	push(true).shows("Templates.*.Action", "[Edit]")
	copied.byServer("GET", "/templates/welcome", nil).shows("LayoutTemplate", nil, "Subject", "Hello {{name}}")
	js.server("deleteTemplate", bare).shows("Message", fmt.Sprintf("Template %s removed.", bare))
	js.server("getTemplate", bare).shows("Active", false)
	js.server("sendEmailWithTemplate", pmTemplated(object{"TemplateId": bare, "TemplateModel": object{}})).refusedWith(1101)
	js.server("deleteTemplate", "frame").expect(200)
	js.finds("getTemplates", object{}, "Templates.*.Name", "Welcome")
}

func sendsInBulk(js npmSDK) {
	js.server("createSuppressions", "broadcast", suppressionsOf("left@example.test")).expect(200)
	first := js.server("sendBulkEmail", object{
		"From": sender, "Subject": "For {{name}}", "TextBody": "{{#each items}}{{.}}{{/each}}", "Tag": "sale", "Metadata": object{"a": "shared", "b": "shared"},
		"Headers": []object{{"Name": "X-Own", "Value": "shared"}}, "Attachments": []object{{"Name": "a.txt", "Content": "aGk=", "ContentType": "text/plain"}},
		"Messages": []object{
			{"To": "al@example.test", "TemplateModel": object{"name": "Al", "items": []int{1, 2}}, "Metadata": object{"b": "own"}, "Headers": []object{{"Name": "X-Own", "Value": "own"}}},
			{"To": "left@example.test"},
			{"To": "unfit@example.test", "TemplateModel": object{"items": "no list"}},
		},
	}).shows("Status", "Accepted", "TotalMessages", 3, "PercentageCompleted", 0, "Subject", "For {{name}}")
	id := first.shows("ID", first.text("Id")).text("Id")
	until(js.t, "Status", "Completed", func() reply { return js.server("getBulkEmailStatus", id) }).shows("ReleasedCount", 1, "FailedCount", 2, "PercentageCompleted", 100)
	l := js.letterTo("al@example.test")
	equal(js.t, "the message", []any{l.subject(), l.text[:2], l.files["a.txt"], l.header.Values("X-Own")}, "[For Al 12 hi [own]]")
	js.finds("getOutboundMessages", object{"messageStream": "broadcast", "tag": "sale"}, "Messages.*.Metadata", "map[a:shared b:own]")

	js.server("createTemplate", object{"Name": "Sale", "Alias": "sale", "Subject": "{{n}}% off", "TextBody": "Now"}).expect(200)
	bulk := object{"From": sender, "TemplateAlias": "sale", "Messages": []object{{"To": "stored@example.test", "TemplateModel": object{"n": 20}}}}
	second := js.server("sendBulkEmail", bulk).text("Id")
	equal(js.t, "the subject", js.letterTo("stored@example.test").subject(), "20% off")

	bulk["Messages"] = []object{{"To": "fine@example.test"}, {"To": "nobody"}}
	js.server("sendBulkEmail", bulk).refusedWith(300, "Invalid 'To' address: 'nobody'.")
	bulk["Messages"] = []object{{"To": "nobody"}, {"To": "fine@example.test", "Cc": "neither"}}
	refusal := js.byServer("POST", "/email/bulk", bulk).refusedWith(11)
	equal(js.t, "the errors", refusal.text("Errors.To.*.ErrorCode")+refusal.text("Errors.Cc.*.Message"), "[300][Invalid 'Cc' address: 'neither'.]")
	sendOnly := js.call("POST", "/v1/api-keys", object{"name": "app", "permission": "sending_access"}).expect(201).text("token")
	js.plain("GET", "/email/bulk", nil, "X-Postmark-Server-Token", sendOnly).expect(401)
	page := js.byServer("GET", "/email/bulk?count=1", nil).shows("Requests.*.Id", []string{second})
	js.byServer("GET", "/email/bulk?paginationKey="+page.text("PaginationKey"), nil).shows("Requests.*.Id", []string{id}, "PaginationKey", nil)
}
