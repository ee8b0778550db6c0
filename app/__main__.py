from parkwatt.cli import main

main()
