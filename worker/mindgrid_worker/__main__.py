from mindgrid_worker._cli import main

main()
