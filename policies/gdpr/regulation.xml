<?xml version="1.0" encoding="UTF-8"?>
<!-- An example modelled on the GDPR. It is not legal advice, and using it does not make anybody compliant.
     The GDPR sets no periods: those below are placeholders for your own, and for those of national law. -->
<Regulation xmlns="urn:sayso:xpacml:1">
  <!-- Article 6(1): a lawful basis for each purpose. A type of service with no Permit here, such as a data broker, gets
       nothing. "stated-purpose" is Article 5(1)(e) in P3P's words: no longer than the purpose needs. -->
  <Permit id="art-6-1-b-contract" group="online-service" purpose="contract" retention="P3Y" recipient="ours delivery"
          read="name email tel address city country"/>
  <Permit id="art-6-1-b-payment" group="shop" purpose="contract" read="card_number" retention="P30D"/>
  <Permit id="art-6-1-b-orders" group="shop" purpose="contract" read="card_last4" modify="purchases" retention="P3Y"/>
  <Permit id="art-6-1-b-visit" group="online-service" purpose="contract" retention="stated-purpose"
          read="visitor_id pages_visited browser referrer searches"/>
  <Permit id="art-6-1-c-accounts" group="accountant" purpose="bookkeeping" read="*" retention="P10Y"/>
  <Permit id="art-6-1-f-security" group="online-service" purpose="security" read="*" retention="P1Y"/>
  <Permit id="art-6-1-a-analytics" group="online-service" purpose="analytics" read="*" retention="P13M"/>
  <Permit id="art-6-1-a-marketing" group="online-service" purpose="marketing" read="*" retention="P3Y"/>
  <Permit id="art-5-1-e-while-needed" group="online-service" purpose="security analytics marketing" read="*"
          retention="stated-purpose"/>

  <!-- Article 9(2): the exceptions for special categories. -->
  <Permit id="art-9-2-h-care" group="health-professional" purpose="care" read="*" write="health genetic"
          recipient="ours same" retention="P20Y"/>
  <Permit id="art-9-2-c-vital" group="health-professional" purpose="vital-interests" read="*" retention="P30D"/>
  <Permit id="art-9-2-j-research" group="researcher" purpose="research" read="*" retention="P10Y"/>
  <!-- Stated outright, so that it outlasts a change to a level or to what a purpose needs. -->
  <Deny id="art-9-1-special-categories" purpose="contract bookkeeping security analytics marketing"
        modify="ethnic_origin political_opinions beliefs trade_union genetic biometric health sex_life"/>
  <Deny id="art-10-convictions" modify="convictions"/>

  <!-- A child's own consent does not count, and a parent's is not modelled. -->
  <Deny id="art-8-children" purpose="marketing analytics" read="*">
    <While fact="child"/>
  </Deny>
  <Deny id="art-21-3-objection" purpose="marketing" read="*">
    <While fact="objected"/>
  </Deny>
  <Deny id="art-18-restriction" purpose="contract security analytics marketing research" modify="*">
    <While fact="restricted"/>
  </Deny>
</Regulation>
