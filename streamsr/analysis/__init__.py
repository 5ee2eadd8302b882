"""Quality metrics, the comparison report and the design tools."""
