from mmcop.cli import main

raise SystemExit(main())
