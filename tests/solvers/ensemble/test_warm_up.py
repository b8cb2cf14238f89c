import importlib
import pkgutil

import numpy as np
from numba.core.dispatcher import Dispatcher

import tcstudio
from tcstudio import Damage, solvers
from tcstudio.solvers.ensemble.warm_up import compile_kernels


def signatures():
    names = [module.name for module in pkgutil.walk_packages(solvers.__path__, f"{solvers.__name__}.")]
    members = [member for name in names for member in vars(importlib.import_module(name)).values()]
    return {kernel: len(kernel.signatures) for kernel in members if isinstance(kernel, Dispatcher)}


def test_no_run_compiles_anything_more():
    compile_kernels()
    compiled = signatures()
    photo = tcstudio.sample("astronaut").values[:32, :40]
    clip = np.array([photo[:16, shift : shift + 16] for shift in range(5)])
    for values in photo, photo[..., 0].astype(np.float64), clip:
        tcstudio.recover(Damage(missing_pixels=0.3).apply(values))
    assert signatures() == compiled
