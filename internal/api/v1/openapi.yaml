openapi: 3.1.0
info:
  title: Postwain
  version: '1'
  description: Send transactional email and see what became of it. Resend's SDKs work with this API as their base URL.
  license: {name: MIT, identifier: MIT}
servers:
  - url: /v1
security:
  - serverKey: []

paths:
  /openapi.json:
    get:
      operationId: getOpenAPI
      summary: This document
      tags: [Meta]
      security: []
      responses:
        '200':
          description: The document
          content: {application/json: {schema: {type: object}}}
        default: {$ref: '#/components/responses/Error'}
  /emails:
    post:
      operationId: sendEmail
      summary: Send an email
      tags: [Emails]
      parameters:
        - $ref: '#/components/parameters/idempotencyKey'
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/NewEmail'}}}
      responses:
        '200':
          description: The email is on disk
          content: {application/json: {schema: {$ref: '#/components/schemas/Accepted'}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listEmails
      summary: List emails, newest first
      tags: [Emails]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
        - {name: status, in: query, description: 'Only emails with this status', schema: {$ref: '#/components/schemas/Status'}}
        - $ref: '#/components/parameters/stream'
        - {name: from, in: query, description: 'The address of the sender', schema: {type: string}}
        - {name: to, in: query, description: 'An address in to, cc or bcc', schema: {type: string}}
        - {name: subject, in: query, description: 'Part of the subject, in any case', schema: {type: string}}
        - {name: tag, in: query, description: 'name, or name:value', schema: {type: string}}
        - {name: metadata, in: query, description: 'key, or key:value', schema: {type: string}}
        - {name: since, in: query, description: 'Created at or after this ISO 8601 time', schema: {type: string}}
        - {name: until, in: query, description: 'Created before this ISO 8601 time', schema: {type: string}}
      responses:
        '200':
          description: A page
          content: {application/json: {schema: {$ref: '#/components/schemas/EmailList'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/batch:
    post:
      operationId: sendBatch
      summary: Send up to 100 emails in one commit
      tags: [Emails]
      parameters:
        - $ref: '#/components/parameters/idempotencyKey'
        - {name: x-batch-validation, in: header, description: 'strict sends all or none; permissive sends the valid ones', schema: {type: string, enum: [strict, permissive], default: strict}}
      requestBody:
        required: true
        content: {application/json: {schema: {type: array, minItems: 1, maxItems: 100, items: {$ref: '#/components/schemas/NewEmail'}}}}
      responses:
        '200':
          description: The accepted emails, in order
          content: {application/json: {schema: {$ref: '#/components/schemas/BatchResult'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getEmail
      summary: Get an email with its content and recipients
      tags: [Emails]
      responses:
        '200':
          description: The email
          content: {application/json: {schema: {$ref: '#/components/schemas/Email'}}}
        default: {$ref: '#/components/responses/Error'}
    patch:
      operationId: rescheduleEmail
      summary: Move a scheduled email
      tags: [Emails]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [scheduled_at], properties: {scheduled_at: {$ref: '#/components/schemas/When'}}}}}
      responses:
        '200':
          description: It was moved
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/{id}/cancel:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: cancelEmail
      summary: Cancel a scheduled email
      tags: [Emails]
      responses:
        '200':
          description: It will not be sent
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/{id}/raw:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getRawEmail
      summary: Get the signed source, as it leaves
      tags: [Emails]
      responses:
        '200':
          description: The source
          content: {message/rfc822: {}}
        default: {$ref: '#/components/responses/Error'}
  /emails/{id}/events:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: listEmailEvents
      summary: Get the whole timeline, oldest first
      tags: [Emails]
      responses:
        '200':
          description: The events
          content: {application/json: {schema: {$ref: '#/components/schemas/EventList'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/{id}/attachments:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: listAttachments
      summary: List the attachments of an email
      tags: [Emails]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
      responses:
        '200':
          description: The attachments
          content: {application/json: {schema: {$ref: '#/components/schemas/AttachmentList'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/{id}/attachments/{attachment_id}:
    parameters: [{$ref: '#/components/parameters/id'}, {$ref: '#/components/parameters/attachmentId'}]
    get:
      operationId: getAttachment
      summary: Get an attachment's details and link
      tags: [Emails]
      responses:
        '200':
          description: The attachment
          content: {application/json: {schema: {$ref: '#/components/schemas/Attachment'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/{id}/attachments/{attachment_id}/download:
    parameters: [{$ref: '#/components/parameters/id'}, {$ref: '#/components/parameters/attachmentId'}]
    get:
      operationId: downloadAttachment
      summary: Download an attachment by its signed link
      tags: [Emails]
      security: []
      parameters:
        - {name: expires, in: query, required: true, schema: {type: integer}}
        - {name: signature, in: query, required: true, schema: {type: string}}
      responses:
        '200':
          description: The file
          content: {'*/*': {}}
        default: {$ref: '#/components/responses/Error'}
  /emails/receiving:
    get:
      operationId: listReceived
      summary: List received emails, newest first
      tags: [Receiving]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
        - {name: blocked, in: query, description: 'List the blocked ones instead', schema: {type: boolean}}
        - {name: inbox_id, in: query, schema: {type: string}}
        - {name: from, in: query, schema: {type: string}}
        - {name: subject, in: query, schema: {type: string}}
        - {name: since, in: query, schema: {type: string}}
        - {name: until, in: query, schema: {type: string}}
      responses:
        '200':
          description: A page
          content: {application/json: {schema: {$ref: '#/components/schemas/ReceivedList'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/receiving/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getReceived
      summary: Get a received email
      tags: [Receiving]
      parameters:
        - {name: html_format, in: query, description: 'Whether inline images are embedded in the HTML', schema: {type: string, enum: [data_uri, cid], default: data_uri}}
      responses:
        '200':
          description: The email
          content: {application/json: {schema: {$ref: '#/components/schemas/Received'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/receiving/{id}/raw:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: downloadReceived
      summary: Download the source by its signed link
      tags: [Receiving]
      security: []
      parameters:
        - {name: expires, in: query, required: true, schema: {type: integer}}
        - {name: signature, in: query, required: true, schema: {type: string}}
      responses:
        '200':
          description: The source
          content: {message/rfc822: {}}
        default: {$ref: '#/components/responses/Error'}
  /emails/receiving/{id}/release:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: releaseReceived
      summary: Let a blocked email in
      tags: [Receiving]
      responses:
        '200':
          description: It was threaded and announced
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/receiving/{id}/attachments:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: listReceivedAttachments
      summary: List the attachments of a received email
      tags: [Receiving]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
      responses:
        '200':
          description: The attachments
          content: {application/json: {schema: {$ref: '#/components/schemas/AttachmentList'}}}
        default: {$ref: '#/components/responses/Error'}
  /emails/receiving/{id}/attachments/{attachment_id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getReceivedAttachment
      summary: Get an attachment's details and link
      tags: [Receiving]
      parameters:
        - $ref: '#/components/parameters/attachmentId'
      responses:
        '200':
          description: The attachment
          content: {application/json: {schema: {$ref: '#/components/schemas/Attachment'}}}
        default: {$ref: '#/components/responses/Error'}
  /threads:
    get:
      operationId: listThreads
      summary: List conversations, by their newest message
      tags: [Threads]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
        - {name: inbox_id, in: query, schema: {type: string}}
      responses:
        '200':
          description: A page
          content: {application/json: {schema: {$ref: '#/components/schemas/ThreadList'}}}
        default: {$ref: '#/components/responses/Error'}
  /threads/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getThread
      summary: Get a thread with its newest 200 messages
      tags: [Threads]
      responses:
        '200':
          description: The thread
          content: {application/json: {schema: {$ref: '#/components/schemas/Thread'}}}
        default: {$ref: '#/components/responses/Error'}
  /threads/{id}/reply:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: replyToThread
      summary: Answer a thread
      tags: [Threads]
      parameters:
        - $ref: '#/components/parameters/idempotencyKey'
      requestBody:
        content: {application/json: {schema: {type: object, description: 'The fields of NewEmail, of which only html or text is needed', properties: {reply_all: {type: boolean}}}}}
      responses:
        '200':
          description: The email is on disk
          content: {application/json: {schema: {$ref: '#/components/schemas/Accepted'}}}
        default: {$ref: '#/components/responses/Error'}
  /inboxes:
    post:
      operationId: createInbox
      summary: Receive mail at an address or a pattern
      tags: [Receiving]
      requestBody:
        content: {application/json: {schema: {type: object, required: [address], properties: {address: {type: string}, name: {type: string}}}}}
      responses:
        '201':
          description: The inbox
          content: {application/json: {schema: {$ref: '#/components/schemas/Inbox'}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listInboxes
      summary: List inboxes
      tags: [Receiving]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
      responses:
        '200':
          description: The inboxes
          content: {application/json: {schema: {$ref: '#/components/schemas/InboxList'}}}
        default: {$ref: '#/components/responses/Error'}
  /inboxes/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getInbox
      summary: Get an inbox
      tags: [Receiving]
      responses:
        '200':
          description: The inbox
          content: {application/json: {schema: {$ref: '#/components/schemas/Inbox'}}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deleteInbox
      summary: Delete an inbox, and keep its mail
      tags: [Receiving]
      responses:
        '200':
          description: It was deleted
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /inbound-rules:
    post:
      operationId: createInboundRule
      summary: Block a sender's address or domain
      tags: [Receiving]
      requestBody:
        content: {application/json: {schema: {type: object, required: [rule], properties: {rule: {type: string}}}}}
      responses:
        '201':
          description: The rule
          content: {application/json: {schema: {$ref: '#/components/schemas/InboundRule'}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listInboundRules
      summary: List block rules
      tags: [Receiving]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
      responses:
        '200':
          description: The rules
          content: {application/json: {schema: {$ref: '#/components/schemas/InboundRuleList'}}}
        default: {$ref: '#/components/responses/Error'}
  /inbound-rules/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    delete:
      operationId: deleteInboundRule
      summary: Delete a block rule
      tags: [Receiving]
      responses:
        '200':
          description: It was deleted
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /api-keys:
    post:
      operationId: createKey
      summary: Make an API key
      tags: [Keys]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/NewKey'}}}
      responses:
        '201':
          description: The key, with its token this once
          content: {application/json: {schema: {$ref: '#/components/schemas/Key'}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listKeys
      summary: List the server's keys
      tags: [Keys]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
      responses:
        '200':
          description: The keys
          content: {application/json: {schema: {$ref: '#/components/schemas/KeyList'}}}
        default: {$ref: '#/components/responses/Error'}
  /api-keys/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    patch:
      operationId: renameKey
      summary: Rename a key
      tags: [Keys]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [name], properties: {name: {type: string}}}}}
      responses:
        '200':
          description: It was renamed
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deleteKey
      summary: Revoke a key at once
      tags: [Keys]
      responses:
        '200':
          description: It no longer works
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /domains:
    post:
      operationId: createDomain
      summary: Add a domain
      description: One that a server's key adds is bound to that server. One that the account token adds is open to all its servers.
      tags: [Domains]
      security: [{serverKey: []}, {accountToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/NewDomain'}}}
      responses:
        '201':
          description: The domain, with the records to publish
          content: {application/json: {schema: {$ref: '#/components/schemas/Domain'}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listDomains
      summary: List domains
      tags: [Domains]
      security: [{serverKey: []}, {accountToken: []}]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
      responses:
        '200':
          description: The domains
          content: {application/json: {schema: {$ref: '#/components/schemas/DomainList'}}}
        default: {$ref: '#/components/responses/Error'}
  /domains/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getDomain
      summary: Get a domain
      tags: [Domains]
      security: [{serverKey: []}, {accountToken: []}]
      responses:
        '200':
          description: The domain
          content: {application/json: {schema: {$ref: '#/components/schemas/Domain'}}}
        default: {$ref: '#/components/responses/Error'}
    patch:
      operationId: updateDomain
      summary: Change a domain
      tags: [Domains]
      security: [{serverKey: []}, {accountToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/DomainSettings'}}}
      responses:
        '200':
          description: The domain
          content: {application/json: {schema: {$ref: '#/components/schemas/Domain'}}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deleteDomain
      summary: Delete a domain
      tags: [Domains]
      security: [{serverKey: []}, {accountToken: []}]
      responses:
        '200':
          description: It was deleted
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /domains/{id}/verify:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: verifyDomain
      summary: Ask DNS for the domain's records now
      tags: [Domains]
      security: [{serverKey: []}, {accountToken: []}]
      responses:
        '200':
          description: The domain, with any problems
          content: {application/json: {schema: {$ref: '#/components/schemas/Domain'}}}
        default: {$ref: '#/components/responses/Error'}
  /domains/{id}/rotate-dkim:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: rotateDKIM
      summary: Make new DKIM keys, which take over once they are verified
      tags: [Domains]
      security: [{serverKey: []}, {accountToken: []}]
      responses:
        '200':
          description: The domain, with the new records
          content: {application/json: {schema: {$ref: '#/components/schemas/Domain'}}}
        default: {$ref: '#/components/responses/Error'}
  /servers:
    post:
      operationId: createServer
      summary: Make a server
      tags: [Servers]
      security: [{accountToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/NewServer'}}}
      responses:
        '201':
          description: The server
          content: {application/json: {schema: {$ref: '#/components/schemas/Server'}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listServers
      summary: List servers
      tags: [Servers]
      security: [{accountToken: []}]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
      responses:
        '200':
          description: The servers
          content: {application/json: {schema: {$ref: '#/components/schemas/ServerList'}}}
        default: {$ref: '#/components/responses/Error'}
  /servers/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getServer
      summary: Get a server
      tags: [Servers]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The server
          content: {application/json: {schema: {$ref: '#/components/schemas/Server'}}}
        default: {$ref: '#/components/responses/Error'}
    patch:
      operationId: updateServer
      summary: Change a server
      tags: [Servers]
      security: [{accountToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/ServerSettings'}}}
      responses:
        '200':
          description: The server
          content: {application/json: {schema: {$ref: '#/components/schemas/Server'}}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deleteServer
      summary: Delete a server with its keys, webhooks and bound domains
      tags: [Servers]
      security: [{accountToken: []}]
      responses:
        '200':
          description: It was deleted
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /servers/{id}/reputation:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getReputation
      summary: Get a server's complaint rate over seven days
      tags: [Servers]
      security: [{serverKey: []}, {accountToken: []}]
      responses:
        '200':
          description: The reputation
          content: {application/json: {schema: {$ref: '#/components/schemas/Reputation'}}}
        default: {$ref: '#/components/responses/Error'}
  /servers/{id}/resume:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: resumeBroadcasts
      summary: Lift the pause that complaints brought
      tags: [Servers]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The reputation, counted afresh
          content: {application/json: {schema: {$ref: '#/components/schemas/Reputation'}}}
        default: {$ref: '#/components/responses/Error'}
  /queue:
    get:
      operationId: listLanes
      summary: List the 100 deepest lanes, and why each waits
      tags: [Queue]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The lanes
          content: {application/json: {schema: {$ref: '#/components/schemas/LaneList'}}}
        default: {$ref: '#/components/responses/Error'}
  /queue/lanes/{id}/retry:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: retryLane
      summary: Make all of a lane's jobs due now, and end its rest
      tags: [Queue]
      security: [{accountToken: []}]
      responses:
        '200':
          description: It is done
          content: {application/json: {schema: {$ref: '#/components/schemas/Steered'}}}
        default: {$ref: '#/components/responses/Error'}
  /queue/lanes/{id}/pause:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: pauseLane
      summary: Stop starting a lane's jobs
      tags: [Queue]
      security: [{accountToken: []}]
      responses:
        '200':
          description: It is done
          content: {application/json: {schema: {$ref: '#/components/schemas/Steered'}}}
        default: {$ref: '#/components/responses/Error'}
  /queue/lanes/{id}/resume:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: resumeLane
      summary: Undo a pause
      tags: [Queue]
      security: [{accountToken: []}]
      responses:
        '200':
          description: It is done
          content: {application/json: {schema: {$ref: '#/components/schemas/Steered'}}}
        default: {$ref: '#/components/responses/Error'}
  /queue/lanes/{id}/cancel:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: cancelLane
      summary: Give up all of a lane's jobs
      tags: [Queue]
      security: [{accountToken: []}]
      responses:
        '200':
          description: It is done
          content: {application/json: {schema: {$ref: '#/components/schemas/Steered'}}}
        default: {$ref: '#/components/responses/Error'}
  /queue/jobs:
    get:
      operationId: listJobs
      summary: List jobs, newest first
      tags: [Queue]
      security: [{accountToken: []}]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
        - {name: lane, in: query, schema: {type: string}}
        - {name: dead_letter, in: query, description: Only dead letters, schema: {type: boolean}}
      responses:
        '200':
          description: A page
          content: {application/json: {schema: {$ref: '#/components/schemas/JobList'}}}
        default: {$ref: '#/components/responses/Error'}
  /queue/jobs/{id}/retry:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: retryJob
      summary: Make a job due now
      tags: [Queue]
      security: [{accountToken: []}]
      responses:
        '200':
          description: It is done
          content: {application/json: {schema: {$ref: '#/components/schemas/Steered'}}}
        default: {$ref: '#/components/responses/Error'}
  /queue/jobs/{id}/cancel:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: cancelJob
      summary: Give up a job
      tags: [Queue]
      security: [{accountToken: []}]
      responses:
        '200':
          description: It is done
          content: {application/json: {schema: {$ref: '#/components/schemas/Steered'}}}
        default: {$ref: '#/components/responses/Error'}
  /reports:
    get:
      operationId: listReports
      summary: List returned mail that matches no email
      tags: [Reports]
      security: [{accountToken: []}]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
        - {name: matched, in: query, description: List the reports that do match instead, schema: {type: boolean}}
      responses:
        '200':
          description: A page
          content: {application/json: {schema: {$ref: '#/components/schemas/ReportList'}}}
        default: {$ref: '#/components/responses/Error'}
  /reports/{id}/raw:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getRawReport
      summary: Get the first 256 KB of a report
      tags: [Reports]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The source
          content: {message/rfc822: {}}
        default: {$ref: '#/components/responses/Error'}
  /suppressions:
    post:
      operationId: addSuppression
      summary: Stop mail to an address
      tags: [Suppressions]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [email], properties: {email: {type: string}, stream: {$ref: '#/components/schemas/Stream'}}}}}
      responses:
        '201':
          description: The entry
          content: {application/json: {schema: {$ref: '#/components/schemas/Suppression'}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listSuppressions
      summary: List suppressed addresses
      tags: [Suppressions]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
        - $ref: '#/components/parameters/stream'
      responses:
        '200':
          description: A page
          content: {application/json: {schema: {$ref: '#/components/schemas/SuppressionList'}}}
        default: {$ref: '#/components/responses/Error'}
  /suppressions/import:
    post:
      operationId: importSuppressions
      summary: Add the addresses of a CSV file
      tags: [Suppressions]
      parameters:
        - $ref: '#/components/parameters/stream'
      requestBody:
        required: true
        content: {text/csv: {}, multipart/form-data: {}}
      responses:
        '200':
          description: What came of its rows
          content: {application/json: {schema: {$ref: '#/components/schemas/SuppressionImport'}}}
        default: {$ref: '#/components/responses/Error'}
  /suppressions/export:
    get:
      operationId: exportSuppressions
      summary: Get the list as CSV
      tags: [Suppressions]
      parameters:
        - $ref: '#/components/parameters/stream'
      responses:
        '200':
          description: The file
          content: {text/csv: {}}
        default: {$ref: '#/components/responses/Error'}
  /suppressions/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    delete:
      operationId: removeSuppression
      summary: Let mail go to an address again
      description: The path takes the entry's id, or the address.
      tags: [Suppressions]
      parameters:
        - $ref: '#/components/parameters/stream'
      responses:
        '200':
          description: It was removed
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /webhooks:
    post:
      operationId: createWebhook
      summary: Add an endpoint
      tags: [Webhooks]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/WebhookSettings'}}}
      responses:
        '201':
          description: The webhook, with its secret this once
          content: {application/json: {schema: {$ref: '#/components/schemas/Webhook'}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listWebhooks
      summary: List endpoints
      tags: [Webhooks]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
      responses:
        '200':
          description: The webhooks
          content: {application/json: {schema: {$ref: '#/components/schemas/WebhookList'}}}
        default: {$ref: '#/components/responses/Error'}
  /webhooks/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getWebhook
      summary: Get an endpoint
      tags: [Webhooks]
      responses:
        '200':
          description: The webhook
          content: {application/json: {schema: {$ref: '#/components/schemas/Webhook'}}}
        default: {$ref: '#/components/responses/Error'}
    patch:
      operationId: updateWebhook
      summary: Change an endpoint
      tags: [Webhooks]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: '#/components/schemas/WebhookSettings'}}}
      responses:
        '200':
          description: The webhook
          content: {application/json: {schema: {$ref: '#/components/schemas/Webhook'}}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deleteWebhook
      summary: Delete an endpoint and what it is owed
      tags: [Webhooks]
      responses:
        '200':
          description: It was deleted
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /webhooks/{id}/rotate:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: rotateWebhook
      summary: Replace the secret
      tags: [Webhooks]
      requestBody:
        content: {application/json: {schema: {type: object, properties: {grace_seconds: {type: integer, minimum: 0, maximum: 604800, default: 86400}, secret: {type: string, minLength: 32}}}}}
      responses:
        '200':
          description: The webhook, with its new secret this once
          content: {application/json: {schema: {$ref: '#/components/schemas/Webhook'}}}
        default: {$ref: '#/components/responses/Error'}
  /webhooks/{id}/test:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: testWebhook
      summary: Post a made-up event now
      tags: [Webhooks]
      requestBody:
        content: {application/json: {schema: {type: object, properties: {event: {type: string}}}}}
      responses:
        '200':
          description: The attempt
          content: {application/json: {schema: {$ref: '#/components/schemas/WebhookAttempt'}}}
        default: {$ref: '#/components/responses/Error'}
  /webhooks/{id}/replay:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: replayWebhook
      summary: Send one event again, or all that failed in a period
      tags: [Webhooks]
      requestBody:
        content: {application/json: {schema: {type: object, properties: {event_id: {type: string}, since: {type: string}, until: {type: string}}}}}
      responses:
        '200':
          description: They are queued
          content: {application/json: {schema: {$ref: '#/components/schemas/Steered'}}}
        default: {$ref: '#/components/responses/Error'}
  /webhooks/{id}/attempts:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: listWebhookAttempts
      summary: List attempts, newest first
      tags: [Webhooks]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
        - {name: event_id, in: query, schema: {type: string}}
        - {name: failed, in: query, description: 'Only failures', schema: {type: boolean}}
      responses:
        '200':
          description: A page
          content: {application/json: {schema: {$ref: '#/components/schemas/WebhookAttemptList'}}}
        default: {$ref: '#/components/responses/Error'}
  /webhooks/{id}/dead-letters:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: listDeadLetters
      summary: List abandoned deliveries
      tags: [Webhooks]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
      responses:
        '200':
          description: A page
          content: {application/json: {schema: {$ref: '#/components/schemas/JobList'}}}
        default: {$ref: '#/components/responses/Error'}
  /events:
    get:
      operationId: streamEvents
      summary: Follow the server's events
      tags: [Webhooks]
      parameters:
        - {name: after, in: query, description: 'An event id, or start. Last-Event-ID does the same. Without either, from now on', schema: {type: string}}
        - {name: format, in: query, schema: {$ref: '#/components/schemas/Format'}}
        - {name: events, in: query, description: 'Names, with commas between', schema: {type: string}}
      responses:
        '200':
          description: Server-sent events, whose data is a webhook's body
          content: {text/event-stream: {}}
        default: {$ref: '#/components/responses/Error'}
  /templates:
    post:
      operationId: createTemplate
      summary: Add a template or a layout
      tags: [Templates]
      requestBody:
        content: {application/json: {schema: {$ref: '#/components/schemas/NewTemplate'}}}
      responses:
        '201':
          description: The template
          content: {application/json: {schema: {$ref: '#/components/schemas/Template'}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listTemplates
      summary: List templates, newest first
      tags: [Templates]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
      responses:
        '200':
          description: A page
          content: {application/json: {schema: {$ref: '#/components/schemas/TemplateList'}}}
        default: {$ref: '#/components/responses/Error'}
  /templates/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getTemplate
      summary: Get a template by its id or alias
      tags: [Templates]
      responses:
        '200':
          description: The template
          content: {application/json: {schema: {$ref: '#/components/schemas/Template'}}}
        default: {$ref: '#/components/responses/Error'}
    patch:
      operationId: updateTemplate
      summary: Change a template
      tags: [Templates]
      requestBody:
        content: {application/json: {schema: {$ref: '#/components/schemas/TemplateSettings'}}}
      responses:
        '200':
          description: The template
          content: {application/json: {schema: {$ref: '#/components/schemas/Template'}}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deleteTemplate
      summary: Delete a template
      tags: [Templates]
      responses:
        '200':
          description: It is deleted
          content: {application/json: {schema: {$ref: '#/components/schemas/Reference'}}}
        default: {$ref: '#/components/responses/Error'}
  /templates/{id}/publish:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: publishTemplate
      summary: Change nothing, since a template is live once it is saved
      tags: [Templates]
      responses:
        '200':
          description: The template
          content: {application/json: {schema: {$ref: '#/components/schemas/Template'}}}
        default: {$ref: '#/components/responses/Error'}
  /templates/{id}/duplicate:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: duplicateTemplate
      summary: Copy a template, without its alias
      tags: [Templates]
      responses:
        '201':
          description: The copy
          content: {application/json: {schema: {$ref: '#/components/schemas/Template'}}}
        default: {$ref: '#/components/responses/Error'}
  /stats:
    get:
      operationId: getStats
      summary: Count what became of mail, for each recipient and by day
      tags: [Statistics]
      parameters:
        - $ref: '#/components/parameters/stream'
        - {name: tag, in: query, description: 'The value of the tag named tag', schema: {type: string}}
        - {name: since, in: query, description: 'An ISO 8601 time, taken back to its hour', schema: {type: string}}
        - {name: until, in: query, description: 'An ISO 8601 time, taken on to the next hour', schema: {type: string}}
        - {name: timezone, in: query, description: 'Of the days; UTC unless given', schema: {type: string}}
      responses:
        '200':
          description: The counts
          content: {application/json: {schema: {$ref: '#/components/schemas/Stats'}}}
        default: {$ref: '#/components/responses/Error'}
  /tenants:
    post:
      operationId: createTenant
      summary: Provision a tenant, or take up an equal request that failed
      tags: [Tenants]
      security: [{accountToken: []}]
      requestBody:
        content: {application/json: {schema: {$ref: '#/components/schemas/NewTenant'}}}
      responses:
        '201':
          description: The tenant, with its token
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listTenants
      summary: List tenants, newest first
      tags: [Tenants]
      security: [{accountToken: []}]
      parameters:
        - $ref: '#/components/parameters/limit'
        - $ref: '#/components/parameters/after'
        - $ref: '#/components/parameters/before'
        - {name: status, in: query, description: 'Without it, all but the deprovisioned', schema: {$ref: '#/components/schemas/TenantStatus'}}
      responses:
        '200':
          description: A page
          content: {application/json: {schema: {$ref: '#/components/schemas/TenantList'}}}
        default: {$ref: '#/components/responses/Error'}
  /tenants/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getTenant
      summary: Get a tenant
      tags: [Tenants]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The tenant
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deprovisionTenant
      summary: Remove a tenant with its records and objects
      tags: [Tenants]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The tenant, with what could not be removed
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
  /tenants/{id}/retry-provisioning:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: retryProvisioning
      summary: Take up a provisioning that failed
      tags: [Tenants]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The tenant
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
  /tenants/{id}/retry-verification:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: retryVerification
      summary: Check DNS at once, and start a new round
      tags: [Tenants]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The tenant
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
  /tenants/{id}/lock:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: lockTenant
      summary: Stop a tenant's mail
      tags: [Tenants]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The tenant
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
  /tenants/{id}/unlock:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: unlockTenant
      summary: Let it go again
      tags: [Tenants]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The tenant
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
  /tenants/{id}/rotate-dkim:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: rotateTenantDKIM
      summary: Publish a new key, which takes over once it is verified
      tags: [Tenants]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The tenant
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
  /tenants/{id}/retire-dkim:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: retireTenantDKIM
      summary: Withdraw the records of old keys now
      tags: [Tenants]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The tenant
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
  /tenants/{id}/inbox:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: addTenantInbox
      summary: Add an MX record, and receive all mail to the sending domain
      tags: [Tenants]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The tenant
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
  /tenants/{id}/dmarc:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: setTenantDMARC
      summary: Publish a DMARC policy, or with none the next stricter
      tags: [Tenants]
      security: [{accountToken: []}]
      requestBody:
        content: {application/json: {schema: {type: object, properties: {policy: {$ref: '#/components/schemas/DMARCPolicy'}}}}}
      responses:
        '200':
          description: The tenant
          content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}
        default: {$ref: '#/components/responses/Error'}
  /domains/{id}/publish:
    parameters: [{$ref: '#/components/parameters/id'}]
    post:
      operationId: publishDomain
      summary: Have the DNS provider publish the records, and verify them
      tags: [Domains]
      security: [{accountToken: []}]
      responses:
        '200':
          description: The domain
          content: {application/json: {schema: {$ref: '#/components/schemas/Domain'}}}
        default: {$ref: '#/components/responses/Error'}
  /postmark-events:
    post:
      operationId: takePostmarkEvent
      summary: Take one of Postmark's webhooks. It needs the events token, and answers 403 without
      tags: [Tenants]
      security: []
      requestBody:
        content: {application/json: {schema: {type: object}}}
      responses:
        '200':
          description: It is on disk
          content: {application/json: {schema: {$ref: '#/components/schemas/Stored'}}}
        default: {$ref: '#/components/responses/Error'}

components:
  securitySchemes:
    serverKey: {type: http, scheme: bearer, description: An API key or a server token}
    accountToken: {type: http, scheme: bearer, description: The account token}

  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}}
    attachmentId: {name: attachment_id, in: path, required: true, schema: {type: string}}
    limit:
      name: limit
      in: query
      description: Without it, emails and suppressions come 20 at a time and other lists whole
      schema: {type: integer, minimum: 1, maximum: 100}
    after: {name: after, in: query, description: The id of the last item of the page before, schema: {type: string}}
    before: {name: before, in: query, description: The id of the first item of the page after, schema: {type: string}}
    stream: {name: stream, in: query, schema: {$ref: '#/components/schemas/Stream'}}
    idempotencyKey:
      name: Idempotency-Key
      in: header
      description: For 48 hours, the same request with this key gets the first reply and sends nothing
      schema: {type: string, minLength: 1, maxLength: 256}

  responses:
    Error:
      description: The request changed nothing, unless a 502 says otherwise. A 429 has Retry-After.
      content:
        application/json:
          schema:
            type: object
            required: [statusCode, name, message]
            properties:
              statusCode: {type: integer}
              name:
                type: string
                enum: [validation_error, missing_required_field, invalid_attachment, missing_api_key, invalid_api_key,
                  restricted_api_key, invalid_access, not_found, method_not_allowed, rate_limit_exceeded,
                  invalid_idempotency_key, invalid_idempotent_request, application_error]
              message: {type: string, description: The cause and the fix}
              id: {type: string, description: The tenant whose provisioning failed}
              status: {$ref: '#/components/schemas/TenantStatus'}

  schemas:
    Status: {type: string, enum: [scheduled, queued, sending, sent, delivered, bounced, complained, canceled]}
    Stream: {type: string, examples: [outbound, broadcast], description: 'The id of a stream of the server; outbound unless given'}
    Time: {type: string, format: date-time}
    TimeOrNull: {type: [string, 'null'], format: date-time}
    When:
      type: string
      description: ISO 8601 or a phrase, up to a year ahead. With no zone it is UTC.
      examples: ['2030-08-05T09:00:00Z', in 1 hour, Friday at 3pm ET]
    Addresses:
      description: One address, like Ana <ana@example.com>, or a list
      oneOf: [{type: string}, {type: array, items: {type: string}}]
    Strings: {type: array, items: {type: string}}
    Texts: {type: object, additionalProperties: {type: string}}
    Bytes: {type: array, items: {type: integer, minimum: 0, maximum: 255}}
    Tag:
      type: object
      required: [name, value]
      properties: {name: {type: string}, value: {type: string}}
    Reference:
      type: object
      required: [object, id]
      properties: {object: {type: string}, id: {type: [string, integer]}, deleted: {type: boolean}}

    NewEmail:
      type: object
      description: It needs from, subject, and html or text, unless a template gives them. At most 50 recipients, and 40 MB of content.
      required: [to]
      properties:
        from: {type: string}
        to: {$ref: '#/components/schemas/Addresses'}
        cc: {$ref: '#/components/schemas/Addresses'}
        bcc: {$ref: '#/components/schemas/Addresses'}
        reply_to: {$ref: '#/components/schemas/Addresses'}
        subject: {type: string, maxLength: 2000}
        html: {type: string}
        text: {type: string}
        headers: {$ref: '#/components/schemas/Texts'}
        tags:
          type: array
          description: Names and values are up to 256 ASCII letters, digits, _ and -
          items: {$ref: '#/components/schemas/Tag'}
        metadata: {$ref: '#/components/schemas/Texts'}
        stream: {$ref: '#/components/schemas/Stream'}
        scheduled_at: {$ref: '#/components/schemas/When'}
        template: {type: object, required: [id], properties: {id: {type: string, description: An id or an alias}, variables: {type: object}}}
        track_opens: {type: boolean}
        track_links: {$ref: '#/components/schemas/TrackLinks'}
        attachments: {type: array, maxItems: 500, items: {$ref: '#/components/schemas/NewAttachment'}}
    NewAttachment:
      type: object
      description: It needs content or path.
      properties:
        content:
          oneOf:
            - {type: string, contentEncoding: base64}
            - $ref: '#/components/schemas/Bytes'
            - {type: object, required: [data], properties: {type: {const: Buffer}, data: {$ref: '#/components/schemas/Bytes'}}}
        path: {type: string, description: A public https URL that is fetched before the reply}
        filename: {type: string}
        content_type: {type: string, description: 'Judged from the file name, unless given'}
        content_id: {type: string, description: 'Makes the file inline, for cid: in the HTML'}
    Accepted:
      type: object
      required: [id, status]
      properties:
        id: {type: string, pattern: '^em_[0-9a-f]{32}$'}
        status: {type: string, enum: [queued, scheduled]}
        suppressed: {type: array, items: {type: string}, description: Recipients who get no copy}
    BatchResult:
      type: object
      required: [data]
      properties:
        data: {type: array, items: {$ref: '#/components/schemas/Accepted'}}
        errors:
          type: array
          description: Only in permissive mode
          items:
            type: object
            required: [index, message]
            properties: {index: {type: integer, description: From 0}, message: {type: string}}
    Email:
      type: object
      required: [object, id, message_id, thread_id, from, to, cc, bcc, reply_to, subject, status, last_event, recipients, stream, sandbox, tags, metadata, created_at, scheduled_at]
      properties:
        <<: &envelope
          object: {const: email}
          id: {type: string}
          message_id: {type: string}
          thread_id: {type: string}
          from: {type: string}
          to: {$ref: '#/components/schemas/Strings'}
          cc: {$ref: '#/components/schemas/Strings'}
          bcc: {$ref: '#/components/schemas/Strings'}
          reply_to: {$ref: '#/components/schemas/Strings'}
          subject: {type: string}
          created_at: {$ref: '#/components/schemas/Time'}
        html: {type: [string, 'null'], description: Left out of lists}
        text: {type: [string, 'null'], description: Left out of lists}
        status: {$ref: '#/components/schemas/Status'}
        last_event:
          type: string
          description: The status in Resend's words
          enum: [scheduled, queued, delivery_delayed, sent, delivered, bounced, complained, suppressed, canceled]
        recipients: {type: array, items: {$ref: '#/components/schemas/Recipient'}}
        stream: {$ref: '#/components/schemas/Stream'}
        sandbox: {type: boolean}
        tags: {type: array, items: {$ref: '#/components/schemas/Tag'}}
        metadata: {$ref: '#/components/schemas/Texts'}
        scheduled_at: {$ref: '#/components/schemas/TimeOrNull'}
    Recipient:
      type: object
      required: [email, type, status, attempts, last_reply, failure, next_attempt_at, updated_at]
      properties:
        email: {type: string}
        type: {type: string, enum: [to, cc, bcc]}
        status: {$ref: '#/components/schemas/Status'}
        attempts: {type: integer}
        last_reply: {type: [string, 'null'], description: "The remote server's last words, or why there were none"}
        failure: {$ref: '#/components/schemas/Failure'}
        next_attempt_at: {$ref: '#/components/schemas/TimeOrNull'}
        updated_at: {$ref: '#/components/schemas/Time'}
    Failure:
      type: [object, 'null']
      required: [reason, hard, advice]
      properties:
        reason: {type: string, examples: [unknown_user, mailbox_full, blocked, greylisted]}
        hard: {type: boolean, description: The address itself is bad}
        advice: {type: string, description: What to do}
    Event:
      type: object
      required: [id, type, created_at]
      properties:
        id: {type: string, description: The same as webhook-id}
        type:
          type: string
          examples: [email.queued, email.scheduled, email.canceled, email.suppressed, email.sent, email.delivery_delayed, email.delivered, email.bounced,
            email.complained, email.auto_replied, email.returned, email.opened, email.clicked]
        created_at: {$ref: '#/components/schemas/Time'}
        recipient: {type: string}
        attempt: {type: integer}
        reply: {type: string}
        failure: {$ref: '#/components/schemas/Failure'}
        postmark_message_id: {type: string, description: 'With email.sent, if Postmark sends it'}
        report_id: {type: string, description: The returned mail that told of it}
        due_at: {type: string, format: date-time, description: 'The scheduled time, or that of the next attempt'}
        visit:
          type: object
          description: An open or a click
          properties:
            first: {type: boolean}
            link: {type: string}
            in_text: {type: boolean}
            ip: {type: string}
            user_agent: {type: string}
            visitor: {type: object, description: 'Its platform, client, os and geo, and machine for a known scanner or proxy'}
        hop:
          type: object
          required: [route]
          properties:
            route: {type: string, enum: [mx, relay, postmark, sandbox]}
            host: {type: string}
            ip: {type: string}
            source: {type: string, description: 'Our own address, if it came from a pool'}
            tls: {type: string, description: 'The version, unless it was plain text'}
            tls_policy: {type: string, enum: [opportunistic, encrypt, verified, mta-sts, mta-sts-testing, dane]}
    Attachment:
      type: object
      description: Within a received email it has no link.
      required: [object, id, size, content_type, content_disposition]
      properties:
        object: {const: attachment}
        id: {type: string}
        filename: {type: string}
        size: {type: integer}
        content_type: {type: string}
        content_disposition: {type: string, enum: [inline, attachment]}
        content_id: {type: string}
        download_url: {type: string, description: 'Needs no key, and lasts an hour'}
        expires_at: {$ref: '#/components/schemas/Time'}

    Received:
      type: object
      description: Lists leave out html, text, reply, headers, header_list and raw.
      required: [object, id, message_id, thread_id, from, to, subject, status, received_for, inbox_id, checks, attachments, created_at]
      properties:
        <<: *envelope
        status: {type: string, enum: [received, blocked]}
        received_for: {$ref: '#/components/schemas/Strings'}
        inbox_id: {type: [string, 'null'], description: Null for the server's own inbound address}
        mailbox_hash: {type: string, description: What follows the + in the address}
        preview: {type: string}
        checks:
          type: object
          properties: {spf: {type: string}, dkim: {type: string}, dmarc: {type: string}, spam_score: {type: [number, 'null']}}
        blocked_reason: {type: [string, 'null']}
        attachments: {type: array, items: {$ref: '#/components/schemas/Attachment'}}
        html: {type: [string, 'null']}
        text: {type: [string, 'null']}
        reply: {type: string, description: The text without its quoted history and signature}
        headers: {$ref: '#/components/schemas/Texts'}
        header_list: {type: array, items: {$ref: '#/components/schemas/Tag'}, description: 'In order, with repeats'}
        raw: {type: object, properties: {download_url: {type: string}, expires_at: {$ref: '#/components/schemas/Time'}}}
    Thread:
      type: object
      required: [object, id, subject, inbox_id, message_count, created_at, last_message_at]
      properties:
        object: {const: thread}
        id: {type: string}
        subject: {type: string}
        inbox_id: {type: [string, 'null']}
        message_count: {type: integer}
        created_at: {$ref: '#/components/schemas/Time'}
        last_message_at: {$ref: '#/components/schemas/Time'}
        messages:
          type: array
          description: Oldest first, and left out of lists
          items:
            type: object
            properties:
              <<: *envelope
              status: {type: string}
              direction: {type: string, enum: [inbound, outbound]}
              text: {type: string, description: 'The first 20,000 characters'}
              reply: {type: string}
    Inbox:
      type: object
      required: [object, id, address, name, record, created_at]
      properties:
        object: {const: inbox}
        id: {type: string}
        address: {type: string}
        name: {type: string}
        record:
          type: object
          description: The MX record that brings its mail here
          properties: {type: {const: MX}, name: {type: string}, value: {type: string}, priority: {type: integer}}
        created_at: {$ref: '#/components/schemas/Time'}
    InboundRule:
      type: object
      required: [object, id, rule, created_at]
      properties: {object: {const: inbound_rule}, id: {type: string}, rule: {type: string}, created_at: {$ref: '#/components/schemas/Time'}}

    Permission: {type: string, enum: [full_access, sending_access]}
    NewKey:
      type: object
      required: [name]
      properties:
        name: {type: string}
        permission: {$ref: '#/components/schemas/Permission'}
        domain_id: {type: string, description: 'With sending_access, the one domain that the key may send from'}
    Key:
      type: object
      required: [object, id, name, permission, domain_id, created_at, last_used_at]
      properties:
        object: {const: api_key}
        id: {type: string}
        name: {type: string}
        permission: {$ref: '#/components/schemas/Permission'}
        domain_id: {type: [string, 'null']}
        created_at: {$ref: '#/components/schemas/Time'}
        last_used_at: {$ref: '#/components/schemas/TimeOrNull'}
        token: {type: string}

    TLS: {type: string, enum: [opportunistic, enforced], description: 'With enforced, mail waits rather than travel in plain text'}
    Verification: {type: string, enum: [not_started, pending, verified]}
    DomainSettings:
      type: object
      properties:
        custom_return_path: {type: string, description: 'A label or a whole subdomain; send unless given; empty for none'}
        tls: {$ref: '#/components/schemas/TLS'}
        open_tracking: {type: boolean}
        click_tracking: {type: boolean}
        tracking_subdomain: {type: string, description: 'A label under which tracked links lead here, once its record is verified'}
        ed25519: {type: boolean, description: Sign with Ed25519 as well as RSA}
        server_id: {type: [integer, 'null'], description: 'The one server that may use it, or null for all. Needs the account token.'}
    NewDomain:
      allOf:
        - $ref: '#/components/schemas/DomainSettings'
        - {type: object, required: [name], properties: {name: {type: string}}}
    Domain:
      type: object
      required: [object, id, name, status, server_id, tls, ed25519, region, capabilities, records, retired_records, created_at]
      properties:
        object: {const: domain}
        id: {type: string}
        name: {type: string}
        status: {$ref: '#/components/schemas/Verification'}
        server_id: {type: [integer, 'null']}
        tls: {$ref: '#/components/schemas/TLS'}
        ed25519: {type: boolean}
        open_tracking: {type: boolean}
        click_tracking: {type: boolean}
        tracking_subdomain: {type: string, description: 'A label under which tracked links lead here, once its record is verified'}
        region: {type: string}
        capabilities: {type: object, properties: {sending: {type: string}, receiving: {type: string}}}
        records:
          type: array
          items:
            type: object
            required: [record, type, name, value, ttl, status]
            properties:
              record: {type: string, enum: [DKIM, SPF, Tracking]}
              type: {type: string, enum: [TXT, CNAME]}
              name: {type: string, description: The whole name}
              value: {type: string}
              ttl: {type: string}
              status: {$ref: '#/components/schemas/Verification'}
        retired_records:
          type: array
          description: Those of keys that no longer sign
          items:
            type: object
            required: [type, name, remove_after]
            properties: {type: {type: string}, name: {type: string}, remove_after: {$ref: '#/components/schemas/Time'}}
        problems: {type: array, items: {type: string}, description: 'After a verification, what is wrong and what to do'}
        created_at: {$ref: '#/components/schemas/Time'}
        createdAt: {type: string, description: "After a create, for Resend's Go SDK"}

    RateLimit: {type: [integer, 'null'], minimum: 0, description: "Requests a second at every door; 0 is none; null is the installation's"}
    ServerSettings:
      type: object
      properties: &serverSettings
        name: {type: string}
        rate_limit: {$ref: '#/components/schemas/RateLimit'}
        retention_days: {type: [integer, 'null'], minimum: 0, maximum: 36500, description: "How long its mail and events are kept; 0 is forever; null is the installation's"}
        inbound_domain: {type: string, description: A domain at which it receives for every address}
        spam_threshold: {type: number, minimum: 0, maximum: 30, description: 'Received mail that scores above it is blocked; 0 blocks none'}
        track_opens: {type: boolean}
        track_links: {$ref: '#/components/schemas/TrackLinks'}
    NewServer:
      allOf:
        - $ref: '#/components/schemas/ServerSettings'
        - {type: object, required: [name], properties: {sandbox: {type: boolean, default: false}}}
    Server:
      type: object
      required: [object, id, name, sandbox, token, rate_limit, created_at]
      properties:
        object: {const: server}
        id: {type: integer, minimum: 1000}
        <<: *serverSettings
        sandbox: {type: boolean}
        token: {type: string}
        inbound_address: {type: string}
        created_at: {$ref: '#/components/schemas/Time'}

    TrackLinks: {type: string, enum: [None, HtmlAndText, HtmlOnly, TextOnly]}
    TemplateSettings:
      type: object
      properties: &templateSettings
        name: {type: string}
        alias: {type: [string, 'null']}
        layout: {type: [string, 'null'], description: The id or alias of a layout}
        from: {type: [string, 'null'], description: For an email that has none}
        reply_to: {$ref: '#/components/schemas/Addresses'}
        subject: {type: [string, 'null']}
        html: {type: [string, 'null']}
        text: {type: [string, 'null']}
        variables:
          type: array
          description: Keys that every send must give, unless they have a fallback
          items:
            type: object
            required: [key, type]
            properties: {key: {type: string}, type: {type: string, enum: [string, number]}, fallback_value: {type: [string, number, 'null']}}
    NewTemplate:
      allOf:
        - $ref: '#/components/schemas/TemplateSettings'
        - {type: object, required: [name], properties: {is_layout: {type: boolean}}}
    Template:
      type: object
      description: Lists leave out the content.
      required: [object, id, name, alias, is_layout, layout, status, created_at, updated_at]
      properties:
        object: {const: template}
        id: {type: string}
        <<: *templateSettings
        reply_to: {type: array, items: {type: string}}
        is_layout: {type: boolean}
        status: {const: published}
        published_at: {$ref: '#/components/schemas/Time'}
        created_at: {$ref: '#/components/schemas/Time'}
        updated_at: {$ref: '#/components/schemas/Time'}
    TemplateList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Template'}}}
    Counts:
      type: object
      properties:
        date: {type: string, format: date}
        sent: {type: integer, description: Copies that joined the queue}
        delivered: {type: integer}
        deferred: {type: integer, description: Attempts that were put off}
        bounced: {type: integer}
        complained: {type: integer}
        unsubscribed: {type: integer}
        tracked: {type: integer}
        opens: {type: integer}
        unique_opens: {type: integer}
        machine_opens: {type: integer, description: Those of opens that came from a known scanner or proxy}
        clicks: {type: integer}
        unique_clicks: {type: integer}
        machine_clicks: {type: integer}
        bounce_types: {type: object, additionalProperties: {type: integer}}
    Stats:
      type: object
      required: [object, totals, days]
      properties:
        object: {const: stats}
        totals: {$ref: '#/components/schemas/Counts'}
        days: {type: array, items: {$ref: '#/components/schemas/Counts'}, description: 'Those with any count, oldest first'}

    Stored: {type: object, required: [stored], properties: {stored: {const: true}}}
    TenantStatus: {type: string, enum: [PROVISIONING, PROVISIONING_FAILED, PENDING_VERIFICATION, UNLOCKED, LOCKED, DEPROVISIONING, DEPROVISIONED]}
    DMARCPolicy: {type: string, enum: [none, quarantine, reject]}
    NewTenant:
      type: object
      required: [tenant_slug, config_slug]
      properties:
        <<: &tenantSpec
          tenant_slug: {type: string}
          config_slug: {type: string}
          backend: {type: string, enum: [postwain, postmark], default: postwain}
          delivery_type: {type: string, enum: [live, sandbox], description: 'Unless given, sandbox in the partitions dev and stage'}
          tracking: {type: boolean, default: true}
        webhook: {type: object, description: 'As for POST /webhooks, but with all events unless some are named'}
    Tenant:
      type: object
      required: [object, id, status, sending_domain, server_id, dns_records, dkim_verified, return_path_verified, dmarc_policy, diagnostic, created_at]
      properties:
        object: {const: tenant}
        id: {type: string}
        status: {$ref: '#/components/schemas/TenantStatus'}
        <<: *tenantSpec
        sending_domain: {type: string}
        server_id: {type: integer}
        domain_id: {type: [string, 'null']}
        webhook_id: {type: [string, 'null']}
        postmark_server_id: {type: [integer, 'null']}
        postmark_domain_id: {type: [integer, 'null']}
        postmark_webhook_id: {type: [integer, 'null']}
        dns_records:
          type: array
          items:
            type: object
            required: [purpose, type, name, value]
            properties:
              purpose: {type: string, enum: [dkim, return_path, dmarc, inbox]}
              type: {type: string, enum: [TXT, CNAME, MX]}
              name: {type: string, description: The whole name}
              value: {type: string}
              priority: {type: integer}
              retire_at: {type: string, format: date-time, description: When the record of a key that signs no more goes}
        dkim_verified: {type: boolean}
        return_path_verified: {type: boolean}
        dkim_pending: {type: boolean, description: A key waits to be verified}
        dmarc_policy: {$ref: '#/components/schemas/DMARCPolicy'}
        receives: {type: boolean}
        verification_attempts_left: {type: integer}
        diagnostic: {type: [string, 'null']}
        not_removed: {$ref: '#/components/schemas/Strings'}
        created_at: {$ref: '#/components/schemas/Time'}
        provisioned_at: {$ref: '#/components/schemas/TimeOrNull'}
        verification_started_at: {$ref: '#/components/schemas/TimeOrNull'}
        server_token: {type: string, description: Only in the first successful reply}
        webhook_signing_secret: {type: string, description: The same}
    TenantList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Tenant'}}}

    Suppression:
      type: object
      required: [object, id, email, stream, origin, source_id, created_at]
      properties:
        object: {const: suppression}
        id: {type: string}
        email: {type: string}
        stream: {$ref: '#/components/schemas/Stream'}
        origin: {type: string, enum: [bounce, complaint, manual, unsubscribe]}
        source_id: {type: [string, 'null'], description: The email that led to it}
        created_at: {$ref: '#/components/schemas/Time'}

    SuppressionImport:
      type: object
      required: [object, added, already_listed, problems]
      properties:
        object: {const: suppression_import}
        added: {type: integer}
        already_listed: {type: integer}
        problems:
          type: array
          items: {type: object, required: [line, message], properties: {line: {type: integer}, message: {type: string}}}

    Reputation:
      type: object
      required: [object, server_id, standing, delivered, complaints, complaint_rate]
      properties:
        object: {const: reputation}
        server_id: {type: integer}
        standing: {type: string, enum: [good, warned, paused]}
        delivered: {type: integer}
        complaints: {type: integer}
        complaint_rate: {type: number, description: 0.001 is 0.1%}
    Lane:
      type: object
      required: [object, name, state, why, depth, due, dead_letters, oldest_at, next_attempt_at, last_error, limit]
      properties:
        object: {const: lane}
        name: {type: string}
        state: {type: string, enum: [running, waiting, throttled, held, paused]}
        why: {type: string}
        depth: {type: integer}
        due: {type: integer}
        dead_letters: {type: integer}
        oldest_at: {$ref: '#/components/schemas/TimeOrNull'}
        next_attempt_at: {$ref: '#/components/schemas/TimeOrNull'}
        last_error: {type: [string, 'null']}
        limit:
          type: object
          description: In force now. Null is no limit.
          required: [connections, messages_per_connection, rate]
          properties:
            connections: {type: [integer, 'null']}
            messages_per_connection: {type: [integer, 'null']}
            rate: {type: [number, 'null'], description: Messages a second}
    Job:
      type: object
      required: [object, id, lane, server_id, dead_letter, attempts, last_error, next_attempt_at, created_at]
      properties:
        object: {const: job}
        id: {type: string}
        lane: {type: string}
        server_id: {type: integer}
        email_id: {type: string}
        event_id: {type: string, description: For a webhook's job}
        dead_letter: {type: boolean}
        attempts: {type: integer}
        last_error: {type: [string, 'null']}
        next_attempt_at: {$ref: '#/components/schemas/TimeOrNull'}
        created_at: {$ref: '#/components/schemas/Time'}
    Steered:
      type: object
      required: [object, id]
      properties: {object: {type: string}, id: {type: string}, changed: {type: integer, description: The number of jobs}}
    Report:
      type: object
      required: [object, id, kind, to, from, subject, email_id, problem, created_at]
      properties:
        object: {const: report}
        id: {type: string}
        kind: {type: string, enum: [bounce, complaint, auto-reply, delivered, not-a-bounce]}
        to: {type: string}
        from: {type: string}
        subject: {type: string}
        email_id: {type: [string, 'null']}
        problem: {type: [string, 'null'], description: Why it matches no email}
        created_at: {$ref: '#/components/schemas/Time'}

    Format: {type: string, enum: [standard, postscale, mailman, postmark]}
    WebhookSettings:
      type: object
      properties:
        endpoint: {type: string, description: A public https URL. A new webhook needs this or url.}
        url: {type: string}
        events: {type: array, minItems: 1, items: {type: string}, description: "Any format's names, or *. Unless given, email.received."}
        format: {$ref: '#/components/schemas/Format'}
        secret: {type: string, minLength: 32}
        status: {type: string, enum: [enabled, disabled]}
        verify: {type: boolean, description: The endpoint must echo a challenge first}
        headers: {$ref: '#/components/schemas/Texts'}
        http_headers: {type: array, items: {$ref: '#/components/schemas/Tag'}}
        http_auth: {type: object, properties: {username: {type: string}, password: {type: string}}}
        <<: &hearing
          ordered: {type: boolean, description: The events of one thread arrive in order}
          inbox_ids: {$ref: '#/components/schemas/Strings'}
          domain: {type: [string, 'null']}
          match: {type: [string, 'null'], description: An address in which * stands for any text}
          stream: {type: [string, 'null']}
    Webhook:
      type: object
      required: [object, id, endpoint, events, format, ordered, status, health, consecutive_failures, created_at]
      properties:
        object: {const: webhook}
        id: {type: string}
        endpoint: {type: string}
        events: {$ref: '#/components/schemas/Strings'}
        format: {$ref: '#/components/schemas/Format'}
        status: {type: string, enum: [enabled, disabled]}
        health: {type: string, enum: [active, warning, disabled]}
        consecutive_failures: {type: integer}
        disabled_reason: {type: [string, 'null']}
        header_names: {$ref: '#/components/schemas/Strings'}
        <<: *hearing
        created_at: {$ref: '#/components/schemas/Time'}
        signing_secret: {type: string, description: Only after a create or a rotation}
        secret: {type: string, description: The same}
        grace_seconds: {type: integer}
        webhook:
          type: object
          description: For clients of Postscale
          properties: {id: {type: string}, webhook_url: {type: string}, event_types: {$ref: '#/components/schemas/Strings'}, has_secret: {type: boolean}}
    WebhookAttempt:
      type: object
      required: [object, id, event_id, event_type, attempt, succeeded, status_code, reply, duration_ms, created_at]
      properties:
        object: {const: webhook_attempt}
        id: {type: string}
        event_id: {type: string}
        event_type: {type: string}
        attempt: {type: integer, description: 'From 1, or 0 for a test'}
        succeeded: {type: boolean}
        status_code: {type: [integer, 'null']}
        reply: {type: string, description: 'Its first 1 KB, or why there was none'}
        duration_ms: {type: number}
        created_at: {$ref: '#/components/schemas/Time'}

    EmailList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Email'}}}
    EventList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Event'}}}
    AttachmentList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Attachment'}}}
    KeyList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Key'}}}
    DomainList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Domain'}}}
    ServerList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Server'}}}
    SuppressionList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Suppression'}}}
    WebhookList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Webhook'}}}
    LaneList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Lane'}}}
    JobList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Job'}}}
    ReportList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Report'}}}
    ReceivedList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Received'}}}
    ThreadList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Thread'}}}
    InboxList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/Inbox'}}}
    InboundRuleList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/InboundRule'}}}
    WebhookAttemptList:
      type: object
      required: [object, has_more, data]
      properties: {object: {const: list}, has_more: {type: boolean}, data: {type: array, items: {$ref: '#/components/schemas/WebhookAttempt'}}}
