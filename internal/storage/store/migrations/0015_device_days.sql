-- Health from sweeps and records alike: suspected faults, faults of the data, and the monitor's saved states.

ALTER TABLE ivstream.energy_rows ADD COLUMN IF NOT EXISTS evidence String COMMENT 'operation.Evidence, packed' CODEC(ZSTD(1));

-- A row that no longer holds is replaced by one that is gone.
ALTER TABLE ivstream.fault_rows ADD COLUMN IF NOT EXISTS suspected Bool, ADD COLUMN IF NOT EXISTS gone Bool;

{{define "graded fault"}}
    site LowCardinality(String) COMMENT 'Site id',
    device String COMMENT 'Device id',
    location LowCardinality(String) COMMENT 'Where the device is',
    finding String COMMENT 'The fault''s id, which it keeps for good. The devices of one place share it when one fault has hit them all',
    place String COMMENT 'That place, or else the device',
    cause LowCardinality(String) COMMENT 'open_string, bypassed, series_resistance, shunting, shade, tracker, soiling, fast_degradation, outage, low_current, low_voltage or unknown',
    onset Date COMMENT 'When it began, as the data show it',
    detected Date COMMENT 'The first day whose data, with all before, revealed it',
    ended Nullable(Date) COMMENT 'The first day on which it was gone; NULL while it lasts',
    loss Float64 COMMENT 'Share of the device''s energy that it takes, or took at its end',
    count UInt32 COMMENT 'Open strings or bypassed substrings; otherwise 0',
    lost_kwh Nullable(Float64) COMMENT 'Energy lost so far; NULL without readings of the irradiance',
    yearly_kwh Nullable(Float64) COMMENT 'Energy that a year of it costs',
    lost_money Nullable(Float64) COMMENT 'lost_kwh at the site''s energy_price',
    yearly_money Nullable(Float64) COMMENT 'yearly_kwh at that price',
    currency LowCardinality(String) COMMENT 'That of the price',
    gain Nullable(Float64) COMMENT 'Share of the sound power that came back at its end',
    u_gain Nullable(Float64) COMMENT 'Its standard uncertainty',
    basis LowCardinality(String) COMMENT 'As in health',
    evidence String COMMENT 'What was seen, in plain words'
{{- end}}

CREATE OR REPLACE VIEW ivstream.faults ({{template "graded fault"}}
) AS SELECT * EXCEPT (version, suspected, gone) FROM ivstream.fault_rows FINAL WHERE NOT gone AND NOT suspected
COMMENT 'One row for each confirmed fault and device';

CREATE VIEW IF NOT EXISTS ivstream.suspected_faults ({{template "graded fault"}}
) AS SELECT * EXCEPT (version, suspected, gone) FROM ivstream.fault_rows FINAL WHERE NOT gone AND suspected
COMMENT 'One row for each device and fault that its latest data point to, and do not yet confirm';

ALTER TABLE ivstream.fleet_rows ADD COLUMN IF NOT EXISTS soiling_is_known Bool DEFAULT true;

CREATE OR REPLACE VIEW ivstream.soiling (
    site LowCardinality(String) COMMENT 'Site id',
    fleet LowCardinality(String) COMMENT 'Devices of one module type, mounted alike, under one sensor, and washed together',
    day Date COMMENT 'Calendar day in the site''s time zone',
    soiling_loss Float64 COMMENT 'Share of the power that dirt takes',
    u_soiling_loss Float64 COMMENT 'Its standard uncertainty',
    soiling_rate Float64 COMMENT 'Growth of the loss in a day',
    cleaning LowCardinality(String) COMMENT 'wash, rain, snow, or data if only the data show a cleaning; empty on other days',
    rain Nullable(Float64) COMMENT 'mm',
    irradiation Nullable(Float64) COMMENT 'On the front of the modules, kWh/m²',
    specific_yield Nullable(Float64) COMMENT 'Energy of a sound device over its nameplate, kWh/kW',
    isc_index Nullable(Float64) COMMENT 'Isc at STC of the typical device as it stood, over the nameplate''s',
    power_level Nullable(Float64) COMMENT 'Clean power at STC of the typical device, over the nameplate''s',
    u_power_level Nullable(Float64) COMMENT 'Its relative standard uncertainty from scatter and dirt',
    isc_level Nullable(Float64) COMMENT 'The same level for Isc',
    voc_level Nullable(Float64) COMMENT 'The same level for Voc',
    soiling_is_known Bool COMMENT 'False where the days with data are too far apart to tell the dirt, which is then taken as none'
) AS SELECT * EXCEPT (version) FROM ivstream.fleet_rows FINAL
COMMENT 'One row for each fleet and day: its dirt, its weather and its clean level';

{{define "data fault"}}
    site LowCardinality(String) COMMENT 'Site id',
    source String COMMENT 'Id of a sensor, an inverter or a device',
    cause LowCardinality(String) COMMENT 'dead, drift, frozen, no_data, clock_offset or meter',
    onset Date COMMENT 'When it began, as the data show it',
    detected Date COMMENT 'The first day whose data, with all before, revealed it',
    ended Nullable(Date) COMMENT 'The first day on which it was gone; NULL while it lasts',
    evidence String COMMENT 'What was seen, in plain words'
{{- end}}

CREATE TABLE IF NOT EXISTS ivstream.data_fault_rows ({{template "data fault"}},
    gone Bool,
    version Int64
)
ENGINE = {{.Replacing}}(version)
ORDER BY (site, source, cause, detected)
SETTINGS {{.Durable}};

CREATE VIEW IF NOT EXISTS ivstream.data_faults ({{template "data fault"}}
) AS SELECT * EXCEPT (version, gone) FROM ivstream.data_fault_rows FINAL WHERE NOT gone
COMMENT 'One row for each fault of a sensor, a logger or a meter';

-- What a site's monitor remembered at the end of a day. One that no longer holds is replaced by an empty one.
CREATE TABLE IF NOT EXISTS ivstream.health_states (
    site LowCardinality(String),
    day Date,
    inputs UInt64 COMMENT 'Hash of the settings, and of the washes up to that day; 0 for an empty state',
    state String CODEC(ZSTD(1)),
    version Int64
)
ENGINE = {{.Replacing}}(version)
ORDER BY (site, day)
SETTINGS {{.Durable}}, index_granularity = 1;

-- The alert of a fault names that fault.
ALTER TABLE ivstream.alert_rows ADD COLUMN IF NOT EXISTS fault String;

CREATE OR REPLACE VIEW ivstream.alerts (
    id String COMMENT 'Alert id',
    site LowCardinality(String) COMMENT 'Site id',
    kind LowCardinality(String) COMMENT 'loss, shape, silent, sensor or certificate',
    subject String COMMENT 'The device, instrument, sensor or certificate; empty for the whole site',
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
