from mindgrid_master._cli import main

main()
