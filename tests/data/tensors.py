"""A stand-in for a PyTorch tensor, which refuses what the real one refuses."""

import numpy as np


class Tensor:
    def __init__(self, values, dtype="float32", requires_grad=False, device="cpu"):
        self.values = np.array(values, "float32" if dtype == "bfloat16" else dtype)
        if dtype == "bfloat16":  # the upper half of a float32
            self.values = (self.values.view(np.uint32) & np.uint32(0xFFFF0000)).view(np.float32)
        self._kind, self.dtype = dtype, f"torch.{dtype}"
        self.requires_grad, self.device = requires_grad, device

    def detach(self):
        return Tensor(self.values, self._kind, device=self.device)

    def float(self):
        return Tensor(self.values, "float32", self.requires_grad, self.device)

    def new_tensor(self, values):
        return Tensor(values, self._kind)

    def numpy(self):
        if self.requires_grad:
            raise RuntimeError("it requires grad")
        if self.device != "cpu" or self._kind == "bfloat16":
            raise TypeError("NumPy cannot hold it")
        return self.values

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.numpy(), dtype)
