from dada_cli.cli.main import main

main()
