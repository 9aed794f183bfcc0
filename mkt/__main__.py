from mkt.cli import start

start()
