from streamkf.cli import main

main()
