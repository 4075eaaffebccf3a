"""A guard against a crash in software OpenGL, as on remote desktops and under Xvfb.

Mesa's llvmpipe (22.3 at least) can crash on a later draw once shader programs have been deleted with their layer, as
happens with shapes and with colour bars. On that renderer alone, programs are kept until the window closes, at a small
cost in memory.
"""

from typing import Any

from vispy.gloo import gl, glir


def install() -> None:
    delete = glir.GlirProgram.delete

    def delete_unless_software(program: Any) -> None:
        if "llvmpipe" not in str(gl.glGetParameter(gl.GL_RENDERER)):
            delete(program)

    glir.GlirProgram.delete = delete_unless_software
