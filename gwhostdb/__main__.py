from gwhostdb.cli import main

main()
