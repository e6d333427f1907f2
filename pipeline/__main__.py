from pipeline._cli.main import main

main()
