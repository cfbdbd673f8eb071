from ._result import Result


class MultiSeries(Result):
    pass
