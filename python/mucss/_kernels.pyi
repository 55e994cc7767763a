# The compiled kernels. include/gnuradio/mucss documents them.
from typing import Any

def __getattr__(name: str) -> Any: ...
