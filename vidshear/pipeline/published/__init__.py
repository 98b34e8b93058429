"""The method of Lakshman et al., and the baselines that it is compared with."""
