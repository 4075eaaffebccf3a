"""A guard against a crash in software OpenGL, as on remote desktops and under Xvfb.

Mesa's llvmpipe (22.3 at least) can crash on a later draw once a colour bar's shader programs have been deleted with
their layer. On that renderer alone, programs are kept until the window closes, at a small cost in memory.
"""

from functools import cache
from typing import Any

from vispy.gloo import gl, glir


@cache
def install() -> None:
    delete = glir.GlirProgram.delete

    def delete_unless_software(program: Any) -> None:
        if "llvmpipe" not in str(gl.glGetParameter(gl.GL_RENDERER)):
            delete(program)

    glir.GlirProgram.delete = delete_unless_software
