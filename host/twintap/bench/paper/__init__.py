"""The two experiments of Sugimoto, Kawada and Koike (KDDI), with their methods as baselines beside ours."""
