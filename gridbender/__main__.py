from gridbender.cli import main

main()
