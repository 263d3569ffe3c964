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
