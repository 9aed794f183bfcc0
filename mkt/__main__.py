from mkt.cli import main

main()
