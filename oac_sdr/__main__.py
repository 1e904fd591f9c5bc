from oac_sdr.cli import main

main(prog_name="oac")
