-- What people did about faults. Reporting writes it, and no analysis reads it.

{{define "fault act"}}
    site LowCardinality(String) COMMENT 'Site id',
    fault String COMMENT 'The fault''s id, as finding in faults',
    time DateTime64(6, 'UTC') COMMENT 'When it was done, UTC',
    action LowCardinality(String) COMMENT 'assign, comment, snooze, dismiss, reopen, or return when a fault that was set aside has grown',
    who String COMMENT 'Name of the token that did it; empty for return',
    assignee String COMMENT 'For assign: who takes it on',
    reason String COMMENT 'The comment, or the reason',
    until Nullable(DateTime64(6, 'UTC')) COMMENT 'For snooze: when it returns, UTC',
    size Float64 COMMENT 'The sum of its devices'' losses then'
{{- end}}

CREATE TABLE IF NOT EXISTS ivstream.fault_act_rows ({{template "fault act"}}
)
ENGINE = {{.Replacing}}
ORDER BY (site, fault, time, action, who)
SETTINGS {{.Durable}};

CREATE VIEW IF NOT EXISTS ivstream.fault_acts ({{template "fault act"}}
) AS SELECT * FROM ivstream.fault_act_rows FINAL
COMMENT 'One row for each thing that was done about a fault';

CREATE VIEW IF NOT EXISTS ivstream.fault_work (
    site LowCardinality(String) COMMENT 'Site id',
    fault String COMMENT 'The fault''s id, as finding in faults',
    assignee String COMMENT 'Who has taken it on',
    dismissed Bool COMMENT 'Whether it is dismissed',
    snoozed_until Nullable(DateTime64(6, 'UTC')) COMMENT 'When it returns, UTC; NULL unless it is snoozed now',
    who String COMMENT 'Name of the token that last snoozed, dismissed or reopened it',
    reason String COMMENT 'Why',
    changed DateTime64(6, 'UTC') COMMENT 'When the last thing was done about it, UTC'
) AS WITH a.action NOT IN ('assign', 'comment') AS decides
SELECT site, fault, argMaxIf(a.assignee, a.time, a.action = 'assign') AS assignee,
    toBool(argMaxIf(a.action, a.time, decides) = 'dismiss') AS dismissed,
    if(argMaxIf(a.action, a.time, decides) = 'snooze' AND argMax(a.until, a.time) > now64(6), argMax(a.until, a.time), NULL) AS snoozed_until,
    argMaxIf(a.who, a.time, decides) AS who, argMaxIf(a.reason, a.time, decides) AS reason, max(a.time) AS changed
FROM ivstream.fault_act_rows AS a FINAL
GROUP BY site, fault
COMMENT 'One row for each fault about which something was done';
