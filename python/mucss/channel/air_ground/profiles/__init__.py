"""Power-delay profiles as people save and paste them.

`layouts` finds the table in a text, `headings` says what each column holds, and `profile` makes
the taps. A reading that would be a guess is refused, with the way to settle it.
"""

from .profile import Profile, read_profile

__all__ = ["Profile", "read_profile"]
