"""Runs a command for at most some seconds, and prints its seconds, peak MB and exit status.

A child's peak memory starts from its parent's, so the parent must be this small.
"""

import os
import subprocess
import sys
import threading
import time

started = time.perf_counter()
child = subprocess.Popen(sys.argv[2:], stdout=subprocess.DEVNULL)
timer = threading.Timer(float(sys.argv[1]), os.kill, (child.pid, 9))
timer.start()
_, status, usage = os.wait4(child.pid, 0)
timer.cancel()
child.returncode = os.waitstatus_to_exitcode(status)
print(time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), child.returncode)
