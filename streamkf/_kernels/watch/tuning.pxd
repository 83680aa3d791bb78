# The names in constants.py.
ctypedef struct Constants:
    double first_row, highest_rank, rank_days, range_margin, tail_margin, own_side, youth_margin
    double last_row_counts, incident_days, accepted_slack, rounding_margin, warm_up, short_memory
    double long_memory, noise_memory, slope_days, slope_clip, surprise_margin, offset_margin
    double day_fading, week_fading, hour_floor, pattern_margin, spell_factor, spell_readings
    double first_week_counts, holding_share, quiet_readings, echo_readings, lasting_days
    double least_surprise, drift_share, wild_reading, week_floor, quiet_days, brief_memory
    double seasonless_margin, worse_share, fading_share, slow_margin, field_margin, least_row
    double watch_value, watch_short, watch_long, watch_change, watch_slope, watch_noise
    double watch_swing, watch_surprise, watch_day, watch_week, watch_offset, watch_relation
    double watch_equal, watch_side, watch_stay

cdef Constants W
