<!-- The first guess is one that a network which checks the attach refuses. -->
<serviceproviders><country code="zz"><provider><name>Lark</name><gsm>
  <network-id mcc="001" mnc="01"/><apn value="cheap"/><apn value="lark"/>
</gsm></provider></country></serviceproviders>
