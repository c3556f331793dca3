from twintap_probe.cli import main

raise SystemExit(main())
