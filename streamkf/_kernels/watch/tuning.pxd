# The names in constants.py.
ctypedef struct Constants:
    double first_row, least_row, highest_rank, rank_days, range_margin, tail_margin, own_side
    double youth_margin, last_row_counts, incident_days, accepted_slack, rounding_margin, warm_up
    double short_memory, long_memory, noise_memory, slope_days, slope_clip, slow_margin
    double field_margin, surprise_margin, offset_margin, least_surprise, wild_reading, brief_memory
    double drift_share, seasonless_margin, day_fading, week_fading, hour_floor, week_floor
    double pattern_margin, spell_factor, spell_readings, first_week_counts, holding_share
    double worse_share, quiet_readings, quiet_days, echo_readings, lasting_days, watch_value
    double watch_short, watch_long, watch_change, watch_slope, watch_noise, watch_swing
    double watch_surprise, watch_day, watch_week, watch_offset, watch_relation, watch_equal
    double watch_side, watch_stay
    double least_shift, row_stretch

cdef Constants W
