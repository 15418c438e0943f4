namespace CertLifecycle.Acme;

/// <summary>The way out of each problem that a CA can state (RFC 8555 section 6.7).</summary>
internal static class AcmeAdvice
{
    public static string For(ErrorKind kind, IReadOnlyList<CaProblem> problems)
    {
        var all = problems.SelectMany(problem => problem.Subproblems.Append(problem));
        var specific = all.Select(problem => ForType(ShortTypeOf(problem), kind)).OfType<string>().FirstOrDefault();
        return specific ?? ForKind(kind);
    }

    /// <summary>The tool's command that changes a renewal's issuer.</summary>
    public static string EditIssuer(string renewalId, string changes) =>
        $"certlifecycle edit --id {renewalId} --step issuer {changes}";

    private static string ShortTypeOf(CaProblem problem) => problem.Type[(problem.Type.LastIndexOf(':') + 1)..];

    private static string? ForType(string type, ErrorKind kind) =>
        type switch
        {
            "caa" => "Allow this CA in the name's CAA records, or use a CA that they name.",
            "dns" => "Check that the name has the records, and that all its name servers answer.",
            "connection" =>
                "Check that the CA can reach every address of the name, on port 80 or for tls-alpn-01 on 443.",
            "tls" => "Check that port 443 of the name leads to this machine, with nothing in between that ends TLS.",
            "unauthorized" or "incorrectResponse" when kind == ErrorKind.Validation =>
                "Check that the name leads to the place where the validator puts its answer.",
            "rejectedIdentifier" or "unsupportedIdentifier" => "Remove that name, or use a CA that issues for it.",
            "badCSR" or "badPublicKey" => "Choose a key type that the CA takes, or correct the signing request.",
            "badSignatureAlgorithm" => "Give an AccountKey of a kind that the CA takes.",
            "invalidContact" or "unsupportedContact" => "Correct the account's Email.",
            "invalidProfile" => "Choose another Profile, or remove the setting.",
            "externalAccountRequired" => "Get a key id and a MAC key from the CA, and set EabKeyId and EabKey.",
            "userActionRequired" => "Do what the CA asks for, and then force the renewal.",
            "badRevocationReason" => "Revoke it with another reason.",
            "badNonce" => "If it goes on, check for a proxy or a cache in front of the CA.",
            _ => null,
        };

    private static string ForKind(ErrorKind kind) =>
        kind switch
        {
            ErrorKind.Unavailable => "It is tried again. If it goes on, check the CA's status, or add a fallback CA.",
            ErrorKind.RateLimited => "It is tried again once the limit has passed. A fallback CA can issue meanwhile.",
            ErrorKind.Validation => "The command certlifecycle doctor looks for the cause.",
            _ => "Correct what the CA names, or ask its operator, and then try again.",
        };
}
