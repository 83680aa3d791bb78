# The names in constants.py.
ctypedef struct Constants:
    double late_before_reset, interval_memory, longest_lesson, resend_share, echo_floor
    double flicker_run, signs_of_rounding, rounded_floor, slope_horizon, floor_in_white
    double floor_in_scale, plain_prior, hopeless_model, revived_model, revived_age, signal_memory
    double bump_memory, wild_width, gentle_turn, step_hazard, slow_hazard, bump_hazard
    double reset_hazard, mild, surprising, burst, fresh_dof, scale_memory, least_outlier_rate
    double most_outlier_rate, outlier_learning, least_mass, confidence, wait, slow_wait
    double strictness_power, least_step, movement_memory, movement_clip, estimate_jitter
    double least_digits, departure_margin, context, most_whitening, shape_evidence, corner_clarity
    double clear_turn, patience, scale_wait, young_doubt, line_handicap, least_lesson, young_steps, young_readings, doubt_after_turn, calm_before_turn, calm_before_rescaling
    double least_ratio, settled_share, gate_odds, clump_chance, leap_memory, drift_baseline
    double drift_age, drift_clarity, drift_evidence, floor_in_blocks, part_of_drift, recurrences
    double periods_searched, punctuality, moved_deviations, ripple_for_each_channel
    double longest_ripple, ripple_growth, largest_ripple

cdef Constants K
