"""Rao and Carey's world of 2010, with a posterior in place of their 90 to 100 million births."""

# %% The paper's figures
import warnings

import arviz as az

import bayes_le as ble
from bayes_le.models import RaoCarey
from bayes_le.priors import Between, Measurement

# Each call would warn that the world is not stationary. A fit also keeps that in its `warnings`.
warnings.simplefilter("ignore", ble.BayesLEWarning)

world = ble.example("paper")  # 160 million infants, 6,756 million others, 4.8 million infant deaths
for births in (100e6, 90e6):
    e0 = ble.rao_carey(world, births=births, omega="even").e0[0]
    print(f"With {births / 1e6:.0f} million births the formula gives {e0:.1f} years.")

# %% Its range as a prior
paper_range = Between(90e6, 100e6)  # uniform
model = RaoCarey(  # RaoCarey(births=paper_range).as_published() is the same
    births=paper_range,
    measurement=Measurement.exact(),  # the paper allows its counts no error
    infant_count=False,  # it does not ask what the infants counted say of births
    omega="even",  # and it uses the formula for an even maximum age
)
published = model.fit(world, seed=1)
print(f"The draws run from {published.draws().min():.1f} to {published.draws().max():.1f} years.")
published.plot("e0").savefig("paper-e0.png", dpi=130)

# %% The posterior of births
# Nothing in that model bears on births, so their posterior is their prior.
print((published.summary().loc[["births"]] / 1e6).round(1))
published.plot("births").savefig("paper-births.png", dpi=130)

# %% What the infant count does to it
# 160 million infants cannot come from 100 million births, and the fit says so.
with_infants = RaoCarey(births=paper_range, measurement=Measurement.exact(), omega="even")
strained = with_infants.fit(world, seed=1)
print((strained.summary().loc[["births"]] / 1e6).round(1))
print(strained.status)

# %% Births from the infant count alone
# With no range, and the default errors in the counts.
inferred = RaoCarey(omega="even").fit(world, seed=1)
print(f"The formula now gives {inferred.summary().loc['e0', 'median']:.1f} years.")
inferred.plot("births").savefig("paper-births-inferred.png", dpi=130)

# %% On to ArviZ
idata = inferred.idata
print(az.summary(idata, var_names=["e0", "births"], kind="stats"))
