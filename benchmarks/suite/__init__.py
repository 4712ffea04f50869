"""The asv suite. Speed and memory are ratios within one run, since absolute figures drift."""
