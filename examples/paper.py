"""What is the world's life expectancy, from the figures in Rao and Carey's paper?"""

import bayes_le as ble
from bayes_le.models import Census, RaoCarey
from bayes_le.priors import Between, Measurement

world = ble.example("paper")  # 160 M infants, 6,756 M others, 4.801 M infant deaths
guess, exact = Between(90e6, 100e6), Measurement.exact()

print("1. The paper reproduced: 90 to 100 million births, and nothing else uncertain.")
paper = RaoCarey(guess, exact, infant_count=False, omega="even").fit(world, seed=1)
print(f"The formula spans {paper.draws().min():.1f} to {paper.draws().max():.1f}.\n")

print("2. The paper's own count of infants contradicts those births.")
print(RaoCarey(guess, exact, omega="even").fit(world, seed=1).status, "\n")

print("3. With births inferred from the infants, the formula falls far short.")
inferred = RaoCarey(omega="even").fit(world, seed=1)
print(inferred.summary().loc[["births", "e0"]].round(1), "\n")
inferred.plot("births").savefig("paper-births.png")

print("4. The census model, from the same three numbers. The UN's life table gives 70.1.")
print(Census().fit(world, seed=1).summary().loc[["e0"]].round(1))
