<?xml version="1.0" encoding="UTF-8"?>
<ServicePolicy xmlns="urn:sayso:xpacml:1" name="Example Shoes" user="shoes" group="shop" assurance="2">
  <Claim attribute="address" purpose="contract" recipient="ours delivery"/>
  <Claim attribute="card_number" purpose="contract" retention="P2Y">
    <Fallback retention="P14D"/>
  </Claim>
  <Claim attribute="address" optional="true" purpose="marketing" recipient="ours unrelated" retention="P5Y">
    <Fallback attribute="city" recipient="ours" retention="P6M"/>
  </Claim>
  <Claim attribute="health" optional="true" purpose="profiling"/>
</ServicePolicy>
