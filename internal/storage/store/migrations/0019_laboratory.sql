-- The register of issued reports, and the laboratory's jobs. Reporting writes both, and no retention applies to them.

CREATE TABLE IF NOT EXISTS ivstream.issued_report_rows (
    site LowCardinality(String),
    number String,
    -- A report has one row as a draft, and one more once it is approved.
    approved Bool,
    time DateTime64(6, 'UTC'),
    -- An IssuedReport in JSON.
    record String,
    logo String,
    -- A draft's content in JSON, from which the approved PDF is made.
    document String,
    pdf String,
    evidence String
)
ENGINE = {{.Replacing}}
ORDER BY (site, number, approved)
SETTINGS {{.Durable}};

CREATE VIEW IF NOT EXISTS ivstream.issued_reports (
    site LowCardinality(String) COMMENT 'Site id',
    number String COMMENT 'Its number within the site',
    approved Bool COMMENT 'False for a draft',
    time DateTime64(6, 'UTC') COMMENT 'When it was approved or, for a draft, prepared, UTC',
    customer String COMMENT 'Who it is for',
    subject String COMMENT 'What it is about',
    conclusion String COMMENT 'In words',
    replaces String COMMENT 'For an amendment: the number of the earlier report'
) AS SELECT site, number, approved, time, JSONExtractString(record, 'letterhead', 'customer') AS customer,
    JSONExtractString(record, 'subject') AS subject, JSONExtractString(record, 'conclusion') AS conclusion,
    JSONExtractString(record, 'replaces') AS replaces
FROM ivstream.issued_report_rows
ORDER BY site, number, approved DESC LIMIT 1 BY site, number
COMMENT 'One row for each issued report';

CREATE TABLE IF NOT EXISTS ivstream.job_rows (
    site LowCardinality(String),
    job String,
    -- A job has a row for each time that it was saved.
    time DateTime64(6, 'UTC'),
    who String,
    -- A Job in JSON.
    record String
)
ENGINE = {{.Replacing}}
ORDER BY (site, job, time)
SETTINGS {{.Durable}};

-- Alerts have one more kind.
CREATE OR REPLACE VIEW ivstream.alerts (
    id String COMMENT 'Alert id',
    site LowCardinality(String) COMMENT 'Site id',
    kind LowCardinality(String) COMMENT 'loss, shape, stopped, silent, no_records, sensor, certificate or tracer',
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
