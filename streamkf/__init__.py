"""Streaming filters that learn their own parameters and locate jumps."""

from streamkf.filters import *
from streamkf.models import *
