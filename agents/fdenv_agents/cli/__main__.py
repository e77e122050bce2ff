from fdenv_agents.cli import main

raise SystemExit(main())
