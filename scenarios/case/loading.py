"""Loading a case without the slow imports first: a file past a limit is refused before cvxpy and pandas are needed."""

from typing import TYPE_CHECKING, Any

from .case_file import read_case

if TYPE_CHECKING:
    from .case import Case


def load_case(case: Any) -> "Case":
    read = read_case(case)
    from .case import Case

    return Case.from_values(*read)
