"""Why a method ended before it was done, and what a result then says."""

from typing import Literal

Stop = Literal["time_limit", "stall", "memory", "interrupt"]

STOP_NOTES: dict[Stop, str] = {
    "time_limit": "The time limit stopped this method early.",
    "stall": (
        "The search stopped by itself, since its gap had all but ceased to shrink. The bound "
        "holds. To search for longer, give a time_limit (--time-limit). Or accept a coarser "
        "tolerance."
    ),
    "memory": (
        "The search stopped, since its boxes filled the memory that it allows itself. The bound "
        "holds. Use fewer labels or users, or accept a coarser tolerance."
    ),
    "interrupt": "Interrupted: this is the best allocation so far.",
}
