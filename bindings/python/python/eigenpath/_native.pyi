from typing import Any, final

HAS_MPFR: bool
VERSION: str

@final
class Handle:
    def ask(self, question: object, host: object) -> Any: ...

def solve(problem: object, options: object, host: object) -> tuple[Handle, str | None]: ...
def load(json: bytes, types: object, host: object) -> Handle: ...
