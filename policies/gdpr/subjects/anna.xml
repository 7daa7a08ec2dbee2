<?xml version="1.0" encoding="UTF-8"?>
<SubjectPolicy xmlns="urn:sayso:xpacml:1">
  <Permit group="online-service" purpose="contract security" read="*" write="purchases" recipient="ours delivery"/>
  <Permit group="online-service" purpose="analytics" read="country pages_visited browser referrer" retention="stated-purpose"/>
  <Permit group="shop" purpose="marketing" read="city birth_year" retention="P1Y"/>
  <Ask group="shop" purpose="marketing" read="email" retention="P1Y"/>
  <Permit group="health-professional" purpose="care" read="*" write="health"/>
  <Ask group="researcher" purpose="research" read="*"/>
  <Deny id="not-my-genes" purpose="research" read="genetic"/>
</SubjectPolicy>
