"""Many scenarios, in bundles that meet the same limits."""
