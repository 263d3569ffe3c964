-- The certified power of some devices corrects the clean power of their peers.

CREATE TABLE IF NOT EXISTS ivstream.traced_rows (
    site LowCardinality(String),
    device String,
    month Date,
    factor Float64 COMMENT 'Multiplies the clean power',
    u Float64 COMMENT 'Its relative standard uncertainty; 0 for a row that no longer holds',
    u_before Float64 COMMENT 'The same without the certificates',
    version Int64
)
ENGINE = {{.Replacing}}(version)
ORDER BY (site, device, month)
SETTINGS {{.Durable}};

CREATE OR REPLACE VIEW ivstream.health (
    site LowCardinality(String) COMMENT 'Site id',
    device String COMMENT 'Device id',
    day Date COMMENT 'Calendar day in the site''s time zone',
    time DateTime64(6, 'UTC') COMMENT 'Noon of that day, UTC',
    location LowCardinality(String) COMMENT 'Where the device is',
    fleet LowCardinality(String) COMMENT 'As in soiling',
    sweeps UInt32 COMMENT 'Sweeps looked at: at most one in ten minutes',
    basis LowCardinality(String) COMMENT 'What it is compared with: scan, day or sensors, each weaker than the one before',
    watched Bool COMMENT 'Whether its baseline is learnt, so that small faults would be seen',
    faulty Bool COMMENT 'Whether a fault other than fast_degradation is open',
    peer_ratio Nullable(Float32) COMMENT 'Its power over that of its typical peer, for their nameplates',
    pmax_nameplate Float64 COMMENT 'W',
    pmax_stc_modules Nullable(Float64) COMMENT 'Clean front-side power of its modules at STC, connected or not, W: what a warranty is about',
    pmax_stc_clean Nullable(Float64) COMMENT 'Front-side power at STC, free of dirt, snow, shade and tracker faults, W; an open string is missing from it',
    u_pmax_stc_clean Nullable(Float64) COMMENT 'Its standard uncertainty, W',
    u_pmax_stc_modules Nullable(Float64) COMMENT 'Standard uncertainty of pmax_stc_modules, W',
    isc_stc_ratio Nullable(Float64) COMMENT 'Clean Isc of its modules at STC, over the nameplate''s',
    voc_stc_ratio Nullable(Float64) COMMENT 'Voc of its modules at STC, over the nameplate''s',
    soiling_loss Float64 COMMENT 'Share of the clean power that dirt takes',
    loss_ageing Nullable(Float64) COMMENT 'W that sound modules lack of the nameplate; negative above it',
    loss_bypassed Nullable(Float64) COMMENT 'W lost to bypassed substrings',
    loss_series_resistance Nullable(Float64) COMMENT 'W lost to series resistance',
    loss_shunting Nullable(Float64) COMMENT 'W lost to shunts',
    loss_fast_degradation Nullable(Float64) COMMENT 'W lost by ageing faster than its peers',
    loss_unknown Nullable(Float64) COMMENT 'W lost to a fault of unknown cause',
    loss_open_string Nullable(Float64) COMMENT 'W lost to open strings',
    loss_soiling Nullable(Float64) COMMENT 'W lost to dirt',
    loss_snow Nullable(Float64) COMMENT 'W lost to snow',
    loss_shade Nullable(Float64) COMMENT 'W lost to shade other than the rows'', as a mean over the day',
    loss_tracker Nullable(Float64) COMMENT 'W lost to a faulty tracker, as a mean over the day',
    pmax_stc_effective Nullable(Float64) COMMENT 'What is left: the nameplate less all the losses, W',
    traced_factor Float64 COMMENT 'The correction in its powers from the certified power of like devices; 1 without any'
) AS WITH d.nameplate * f.power_level * traced_factor AS typical, if(t.u > 0, t.u, hypot(d.u, f.u_power_level)) AS relative
SELECT d.site AS site, d.device AS device, d.day AS day, d.time AS time, d.location AS location, d.fleet AS fleet, d.sweeps AS sweeps,
    d.basis AS basis, d.watched AS watched, d.faulty AS faulty, d.peer_ratio AS peer_ratio, d.nameplate AS pmax_nameplate,
    typical * d.modules AS pmax_stc_modules,
    pmax_stc_modules * (1 - d.open_strings) AS pmax_stc_clean,
    pmax_stc_clean * relative AS u_pmax_stc_clean,
    pmax_stc_modules * relative AS u_pmax_stc_modules,
    f.isc_level * d.current AS isc_stc_ratio,
    f.voc_level * d.voltage AS voc_stc_ratio,
    greatest(0, 1 - (1 - f.soiling_loss) * (1 - d.dirt)) AS soiling_loss,
    d.nameplate - pmax_stc_modules - loss_bypassed - loss_series_resistance - loss_shunting - loss_fast_degradation - loss_unknown AS loss_ageing,
    typical * d.bypassed AS loss_bypassed,
    typical * d.series_resistance AS loss_series_resistance,
    typical * d.shunting AS loss_shunting,
    typical * d.fast_degradation AS loss_fast_degradation,
    typical * d.unknown AS loss_unknown,
    pmax_stc_modules - pmax_stc_clean AS loss_open_string,
    pmax_stc_clean * soiling_loss AS loss_soiling,
    (pmax_stc_clean - loss_soiling) * d.snow AS loss_snow,
    (pmax_stc_clean - loss_soiling - loss_snow) * d.shade AS loss_shade,
    (pmax_stc_clean - loss_soiling - loss_snow - loss_shade) * d.tracker AS loss_tracker,
    pmax_stc_clean - loss_soiling - loss_snow - loss_shade - loss_tracker AS pmax_stc_effective,
    if(t.u > 0, t.factor, 1) AS traced_factor
FROM ivstream.health_rows AS d FINAL
INNER JOIN ivstream.fleet_rows AS f FINAL ON f.site = d.site AND f.fleet = d.fleet AND f.day = d.day
LEFT JOIN ivstream.traced_rows AS t FINAL ON t.site = d.site AND t.device = d.device AND t.month = toStartOfMonth(d.day)
WHERE 1
COMMENT 'One row for each device and day with sweeps or records';
