from tcinpaint.cli import main

main()
