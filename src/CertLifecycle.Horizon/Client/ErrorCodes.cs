namespace CertLifecycle.Horizon;

/// <summary>The codes of Horizon's errors that this package acts on.</summary>
internal static class ErrorCodes
{
    public const string RequestNotFound = "REQ-003";
    public const string InvalidRequestStatus = "REQ-005";
    public const string CertificateNotFound = "REQ-009";
    public const string ProfileNotFound = "REQ-010";
    public const string CampaignNotFound = "DISC-CAMP-003";
    public const string OutsideRenewalPeriod = "WEBRA-RENEW-005";
    public const string NothingToRevoke = "WEBRA-REVOKE-004";
    public const string AlreadyRevoked = "WEBRA-REVOKE-005";

    /// <summary>The profile does not renew, or the certificate is revoked, expired or unknown.</summary>
    public static readonly string[] NotRenewable =
    [
        "WEBRA-RENEW-003",
        "WEBRA-RENEW-004",
        "WEBRA-RENEW-006",
        CertificateNotFound,
    ];
}
