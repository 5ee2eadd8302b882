"""Costa's tools for predicting the error of LMS-SRR. See docs/methods/design.md."""
