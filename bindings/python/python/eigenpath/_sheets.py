from ._result import Result


class Sheets(Result):
    pass
