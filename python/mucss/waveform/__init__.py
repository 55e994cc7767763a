"""Chirp families and the ChirpSet that every block and theory function takes."""

from .chirp_set import ORDERS, ChirpSet, FamilySource, Users, require_chirp_set
from .families import FAMILIES, Family

__all__ = ["FAMILIES", "ORDERS", "ChirpSet", "Family", "FamilySource", "Users", "require_chirp_set"]
