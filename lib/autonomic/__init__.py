"""PsychoPy paradigms for pupil, heart and eyeblink responses.

The names in `__init__.pyi` are all that is promised to stay. They load on first use, so that the
command line starts at once. `docs/scripting.md` shows them at work.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
