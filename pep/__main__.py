from pep.cli.main import main

main(prog_name="sayso")
