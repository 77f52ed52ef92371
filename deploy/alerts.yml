# Prometheus rules for Postwain's webhooks and tenants. Name this file under rule_files.
groups:
  - name: postwain-webhooks
    rules:
      - alert: WebhookEndpointFailing
        expr: |
          sum by (endpoint) (increase(webhook_delivery_failures_total[1h]))
            / sum by (endpoint) (increase(webhook_delivery_latency_seconds_count[1h])) > 0.5
        labels: {severity: warning}
        annotations:
          summary: Over half of the last hour's attempts at {{ $labels.endpoint }} failed.
          description: GET /v1/webhooks/{{ $labels.endpoint }}/attempts?failed=true shows what it answered.

      - alert: WebhookQueueDeep
        expr: webhook_queue_depth > 1000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} webhook deliveries are waiting."
          description: GET /v1/queue shows which endpoint they wait for.

      - alert: WebhookEndpointDisabled
        expr: webhook_endpoints_disabled > 0
        labels: {severity: critical}
        annotations:
          summary: A webhook endpoint was disabled for its failures.
          description: Its events are kept. Mend it, then PATCH its status to enabled.

  - name: postwain-tenants
    rules:
      - alert: TenantStuckProvisioning
        expr: postwain_tenant_oldest_seconds{status=~"PROVISIONING|DEPROVISIONING"} > 600
        labels: {severity: critical}
        annotations:
          summary: A tenant has been {{ $labels.status }} for over ten minutes.
          description: GET /v1/tenants?status={{ $labels.status }} lists them, and GET /v1/queue shows their lane.

      - alert: TenantProvisioningFailed
        expr: postwain_tenants{status="PROVISIONING_FAILED"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} tenants failed to be provisioned, and nobody has retried."
          description: Read each one's diagnostic, then POST /v1/tenants/{id}/retry-provisioning.

      - alert: TenantStuckVerifying
        expr: postwain_tenant_oldest_seconds{status="PENDING_VERIFICATION"} > 1800
        labels: {severity: warning}
        annotations:
          summary: A tenant has waited over half an hour for its DNS to be verified.
          description: Its diagnostic names the record. Mend that, then POST /v1/tenants/{id}/retry-verification.
