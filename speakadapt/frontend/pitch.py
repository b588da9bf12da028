from ..kaldi.reader import Array


class Pitch:
    def __call__(self, samples: Array, rate: int) -> Array:
        raise NotImplementedError
