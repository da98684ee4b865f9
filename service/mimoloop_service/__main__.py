from mimoloop_service.cli import main

main()
