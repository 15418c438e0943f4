using System.Formats.Asn1;
using System.Globalization;
using System.Security.Cryptography;
using System.Security.Cryptography.Pkcs;
using System.Text;

namespace CertLifecycle.Stores;

/// <summary>Tries passwords on one file, within a budget of key-derivation work.</summary>
internal sealed class Decryption(CancellationToken cancellationToken)
{
    private const int MaxIterations = 2_000_000;
    private const long Budget = 10_000_000;
    private const string Pbes2Oid = "1.2.840.113549.1.5.13";
    private const string Pbkdf2Oid = "1.2.840.113549.1.5.12";

    private long _spent;

    /// <summary>The ways in which tools have turned one typed password into bytes.</summary>
    public static IEnumerable<string?> Spellings(string? password)
    {
        if (string.IsNullOrEmpty(password))
            return ["", null];

        // OpenSSL before 1.1 took each byte of UTF-8 for a character, and macOS decomposes accented letters.
        return new[]
        {
            password,
            Encoding.Latin1.GetString(Encoding.UTF8.GetBytes(password)),
            Normalize(NormalizationForm.FormC),
            Normalize(NormalizationForm.FormD),
        }.Distinct();

        string Normalize(NormalizationForm form) =>
            Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(password)).Normalize(form);
    }

    public static FormatException WrongPassword(string? password, string subject) =>
        new CannotOpenException(
            string.IsNullOrEmpty(password)
                ? $"{subject} is protected by a password. Give it."
                : "The password is wrong."
        );

    public static FormatException WrongKeyPassword(string? keyPassword, string? alias)
    {
        var subject = alias is null ? "The key" : $"The key of '{Text.Excerpt(alias, 80)}'";
        var problem = keyPassword is null
            ? "has a password of its own. Give it as KeyPassword."
            : "cannot be decrypted: the key password is wrong.";
        return new CannotOpenException($"{subject} {problem}");
    }

    /// <summary>The libraries report an unknown algorithm and a wrong password with the same exception type.</summary>
    public static bool IsUnknownAlgorithm(Exception exception) =>
        exception.GetBaseException().Message.Contains("algorithm", StringComparison.OrdinalIgnoreCase);

    public static FormatException Unsupported(Exception exception) =>
        new CannotOpenException(
            $"It is encrypted in a way that .NET cannot undo here ({exception.Message}). Export it again with AES-256."
        );

    public static int ReadIterations(AsnReader reader)
    {
        if (!reader.TryReadInt32(out var count) || count is < 0 or > MaxIterations)
            throw TooCostly();

        return count;
    }

    /// <summary>The iterations of a password-based encryption, from its algorithm identifier.</summary>
    public static int CostOf(AsnReader algorithm)
    {
        var isPbes2 = algorithm.ReadObjectIdentifier() == Pbes2Oid;
        var parameters = algorithm.ReadSequence();
        if (isPbes2)
        {
            var derivation = parameters.ReadSequence();
            if (derivation.ReadObjectIdentifier() != Pbkdf2Oid)
            {
                throw new CannotOpenException(
                    "It is encrypted with scrypt, or another function that .NET lacks. Export it again with: "
                        + "openssl pkey -aes256"
                );
            }
            parameters = derivation.ReadSequence();
        }

        parameters.ReadEncodedValue(); // salt
        return ReadIterations(parameters);
    }

    public void Charge(long iterations)
    {
        cancellationToken.ThrowIfCancellationRequested();
        _spent += iterations;
        if (_spent > Budget)
            throw TooCostly();
    }

    /// <summary>Returns plain PKCS#8, or null if no password fits.</summary>
    public byte[]? TryDecryptKey(ReadOnlyMemory<byte> encrypted, IEnumerable<string?> passwords)
    {
        var cost = CostOf(new AsnReader(encrypted, AsnEncodingRules.BER).ReadSequence().ReadSequence());
        foreach (var password in passwords.Distinct())
        {
            Charge(cost);
            try
            {
                return Pkcs8PrivateKeyInfo.DecryptAndDecode(password.AsSpan(), encrypted, out _).Encode();
            }
            catch (CryptographicException exception) when (IsUnknownAlgorithm(exception))
            {
                throw Unsupported(exception.GetBaseException());
            }
            catch (CryptographicException)
            {
                // The password is wrong. Try the next one.
            }
        }

        return null;
    }

    private static CannotOpenException TooCostly() =>
        new(
            string.Create(
                CultureInfo.InvariantCulture,
                $"Its password protection asks for over {MaxIterations:N0} iterations in one place, "
                    + $"or {Budget:N0} in all. Export it again with fewer."
            )
        );
}
