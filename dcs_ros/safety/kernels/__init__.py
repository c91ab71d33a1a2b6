"""The certificate's inner loops, as compiled code."""
