"""The largest inputs that cfmodel takes. Each is checked before the memory is taken."""

from cfmodel.model.errors import InputError

MAX_STATES = 10_000_000
MAX_USERS = 64
MAX_GAINS = 100_000_000  # states × users
MAX_COEFFICIENT = 1_000_000
MAX_MAGNITUDE = 1e100  # of a gain or a budget, so that their products stay finite
MAX_SNR = 1e24  # gain² × budget; past it, rounding swamps the misalignment
MAX_ADAPTIVE_SNR = 1e8  # the same, with adaptive coefficients, whose candidates grow with it
MAX_JOINT_SNR = 1e10  # the same, for a relay with several antennas, which solves a linear system
MAX_CANDIDATES = 1_000_000  # equations that are tried in one state
MAX_CHOICES = 20_000  # of equations in one state, up to `max_entry`
MAX_ANTENNAS = 256
MAX_POWER_LEVELS = 4096
MAX_TABLE_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**31  # of an array whose format cannot give just the chosen columns
MAX_COLUMNS = 1_000_000  # to choose from
MAX_DOCUMENT_BYTES = 2**26  # problem files and settings
MAX_LINE = 2**22  # characters in one row of text
MAX_SWEEP_POINTS = 100_000
MAX_NESTING = 32


def check_size(states: int, users: int, field: str = "channel") -> None:
    """Refuse a table of gains that is too large."""
    if users > MAX_USERS:
        raise InputError(
            f"{field}: {users:,} users is past the limit of {MAX_USERS}. "
            "Give a row per state and a column per user."
        )
    if states > MAX_STATES or states * users > MAX_GAINS:
        count = f"{states:,}" if states < 10**30 else "over 1e30"
        raise InputError(
            f"{field}: {count} states of {users} users is past the limit of {MAX_STATES:,} states "
            f"and {MAX_GAINS:,} gains. Use fewer gains per user, or a random sample of the states."
        )
