from streamkf._kernels.seasons.finder cimport Finder, Proposal
from streamkf._kernels.seasons.fitting cimport Terms
from streamkf._kernels.seasons.periods cimport Pace
from streamkf._kernels.seasons.season cimport Moment, Season

cdef Proposal best_proposal(const Finder* finder, int refreshed, Pace pace) noexcept nogil
cdef bint consider(
    Season* season, Finder* finder, Proposal proposal, Moment now, Terms terms
) noexcept nogil
