from relspec.cli import main

main()
