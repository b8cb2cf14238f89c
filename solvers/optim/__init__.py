"""Parts of first-order methods: momentum, line search and schedules for lambda."""
