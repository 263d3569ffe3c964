-- What each recipient of mail and chat messages has been told, so that a restart tells nobody twice.

{{define "notification"}}
    site LowCardinality(String) COMMENT 'Site id',
    route LowCardinality(String) COMMENT 'Name of the route',
    recipient LowCardinality(String) COMMENT 'A mail address, or chat',
    event LowCardinality(String) COMMENT 'opened, closed, digest or report',
    subject String COMMENT 'The alert''s id, the digest''s day or the report''s month',
    time DateTime64(6, 'UTC') COMMENT 'When it was put together, UTC'
{{- end}}

CREATE TABLE IF NOT EXISTS ivstream.notification_rows ({{template "notification"}}
)
ENGINE = {{.Replacing}}
ORDER BY (route, recipient, event, subject, site, time)
SETTINGS {{.Durable}};

CREATE VIEW IF NOT EXISTS ivstream.notifications ({{template "notification"}}
) AS SELECT * FROM ivstream.notification_rows FINAL
COMMENT 'One row for each thing that a recipient was told about a site';

-- Alerts have two more kinds.
CREATE OR REPLACE VIEW ivstream.alerts (
    id String COMMENT 'Alert id',
    site LowCardinality(String) COMMENT 'Site id',
    kind LowCardinality(String) COMMENT 'loss, shape, stopped, silent, no_records, sensor or certificate',
    subject String COMMENT 'The device, inverter, instrument, sensor or certificate; empty for the whole site',
    message String COMMENT 'In plain words',
    opened DateTime64(6, 'UTC') COMMENT 'When it opened, UTC',
    acknowledged Nullable(DateTime64(6, 'UTC')) COMMENT 'When it was acknowledged, UTC',
    acknowledged_by String COMMENT 'Name of the token that acknowledged it',
    closed Nullable(DateTime64(6, 'UTC')) COMMENT 'When it closed, UTC; NULL while it is open',
    sent_opened Bool COMMENT 'Whether the webhook has taken its opening',
    sent_closed Bool COMMENT 'Whether the webhook has taken its closing',
    fault String COMMENT 'The id of the fault that it is about, as finding in faults; empty for any other'
) AS SELECT id, site, kind, subject,
    argMaxIf(text, time, action IN ('opened', 'reworded')) AS message,
    minIf(time, action = 'opened') AS opened,
    minIfOrNull(time, action = 'acknowledged') AS acknowledged,
    argMinIf(text, time, action = 'acknowledged') AS acknowledged_by,
    minIfOrNull(time, action = 'closed') AS closed,
    countIf(action = 'sent_opened') > 0 AS sent_opened,
    countIf(action = 'sent_closed') > 0 AS sent_closed,
    max(a.fault) AS fault
FROM ivstream.alert_rows AS a
GROUP BY site, id, kind, subject
COMMENT 'One row for each alert';
