<?xml version="1.0" encoding="UTF-8"?>
<SubjectPolicy xmlns="urn:sayso:xpacml:1">
  <!-- Shops get what an order needs. Marketing gets only my city and year of birth, unless I say yes. -->
  <Permit group="e-commerce" purpose="order" read="name email address city" recipient="ours delivery" retention="P1Y"/>
  <Permit group="e-commerce" purpose="order" read="card_number" retention="P30D"/>
  <Ask group="e-commerce" purpose="order" read="tel" recipient="ours delivery" retention="P1Y"/>
  <Permit group="e-commerce" purpose="marketing" read="city birth_year" retention="P6M"/>
  <Ask group="e-commerce" purpose="marketing" read="email" retention="P1Y"/>
  <Deny id="not-my-religion" read="religion"/>
</SubjectPolicy>
