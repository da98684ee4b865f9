"""Data of an older stored format, in the present one.

Readers convert what they read, so opening old data writes nothing. A record is stored in the
present format when it next changes. Each function takes the format that its bytes were stored in,
and has one step for each later format that changed them. A released step is never edited.
"""


def learner_state(version: int, state: bytes, algorithm: str) -> bytes:
    """One radio's or one user's state, which the algorithm of that name wrote."""
    if version < 2:
        state = f"{algorithm} 1\n".encode() + state
    return state
