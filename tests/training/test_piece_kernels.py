"""The kernels and NumPy against torch, on networks that read pieces."""

import numpy as np
import torch
from helpers import stairs
from numpy.testing import assert_allclose

from sklearn_spqrx import SPQRRegressor
from sklearn_spqrx._training.passes import FusedPass, PlainPass


def test_the_kernels_and_numpy_read_pieces_as_torch_does(monkeypatch):
    fused, checked = FusedPass.with_gradient, []

    def both(self, index):
        found, module = fused(self, index), self.module
        if len(module.layouts[0].pieces.inputs) and len(checked) < 5:
            parts = module, self.criterion, self.sample, self.theta.numpy()
            expected = PlainPass(*parts, index.shape[1]).with_gradient(index)
            assert_allclose(found[0], expected[0], 1e-4, 1e-4)
            assert_allclose(found[1], expected[1], 1e-3, 1e-4)
            inputs = self.sample.inputs[index]
            outputs = module(torch.from_numpy(inputs))[1]
            assert_allclose(module.export().run(1, inputs[1]), outputs, 1e-4, 1e-4)
            checked.append(np.abs(expected[1]).max())
        return found

    monkeypatch.setattr(FusedPass, "with_gradient", both)
    SPQRRegressor(
        location_scale=None, n_h=8, n_networks=2, patience=5, random_state=0
    ).fit(*stairs(600)[:2])
    assert min(checked) > 1e-3
