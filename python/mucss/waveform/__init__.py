"""Chirp families and the ChirpSet that every block and theory function takes."""

from .chirp_set import (
    ORDERS,
    ChirpSet,
    FamilySource,
    Users,
    check_table_size,
    check_user,
    require_chirp_set,
)
from .families import FAMILIES, Family

__all__ = [
    "FAMILIES",
    "ORDERS",
    "ChirpSet",
    "Family",
    "FamilySource",
    "Users",
    "check_table_size",
    "check_user",
    "require_chirp_set",
]
