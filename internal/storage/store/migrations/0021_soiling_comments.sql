-- The views' descriptions have one word for soiling.
ALTER TABLE ivstream.energy COMMENT COLUMN soiling_kwh 'DC energy lost to the soiling and snow that health knows of';

ALTER TABLE ivstream.health
    COMMENT COLUMN pmax_stc_clean 'Front-side power at STC, free of soiling, snow, shade and tracker faults, W; an open string is missing',
    COMMENT COLUMN soiling_loss 'Share of the clean power that soiling takes',
    COMMENT COLUMN loss_soiling 'W lost to soiling';

ALTER TABLE ivstream.soiling
    COMMENT COLUMN soiling_loss 'Share of the power that soiling takes',
    COMMENT COLUMN u_power_level 'Its relative standard uncertainty from scatter and soiling',
    COMMENT COLUMN soiling_is_known 'False where the days with data are too far apart to tell the soiling, which is then taken as none';

ALTER TABLE ivstream.soiling MODIFY COMMENT 'One row for each fleet and day: its soiling, its weather and its clean level';
