using System.Runtime.InteropServices;
using System.Runtime.Versioning;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>
/// Where a certificate says that its key is. Going by this opens nothing else, and never brings up a dialog.
/// </summary>
[SupportedOSPlatform("windows")]
internal sealed partial record KeyLink(string Name, string Provider, int LegacyType, bool IsMachineKey, int KeySpec)
{
    private const int KeyProviderInfo = 2;
    private const int MachineKeyset = 0x20;

    private CngKeyOpenOptions Options =>
        CngKeyOpenOptions.Silent | (IsMachineKey ? CngKeyOpenOptions.MachineKey : CngKeyOpenOptions.None);

    private CspParameters Legacy =>
        new(LegacyType, Provider, Name)
        {
            KeyNumber = (int)(KeySpec == (int)KeyNumber.Signature ? KeyNumber.Signature : KeyNumber.Exchange),
            Flags =
                CspProviderFlags.UseExistingKey
                | CspProviderFlags.NoPrompt
                | (IsMachineKey ? CspProviderFlags.UseMachineKeyStore : CspProviderFlags.NoFlags),
        };

    public static unsafe KeyLink? Of(X509Certificate2 certificate)
    {
        var size = 0;
        if (!GetProperty(certificate.Handle, KeyProviderInfo, null, ref size))
            return null;
        fixed (byte* buffer = new byte[size])
        {
            var info = GetProperty(certificate.Handle, KeyProviderInfo, buffer, ref size)
                ? (ProviderInfo*)buffer
                : null;
            GC.KeepAlive(certificate);
            return info is null
                ? null
                : new KeyLink(
                    new string(info->Container),
                    new string(info->Provider),
                    info->Type,
                    (info->Flags & MachineKeyset) != 0,
                    info->KeySpec
                );
        }
    }

    public unsafe void AttachTo(X509Certificate2 certificate)
    {
        fixed (
            char* container = Name,
                provider = Provider
        )
        {
            var info = new ProviderInfo
            {
                Container = container,
                Provider = provider,
                Type = LegacyType,
                Flags = IsMachineKey ? MachineKeyset : 0,
                KeySpec = KeySpec,
            };
            if (!SetProperty(certificate.Handle, KeyProviderInfo, 0, &info))
                throw new CryptographicException(Marshal.GetHRForLastWin32Error());
        }

        GC.KeepAlive(certificate);
    }

    /// <summary>The link stays after the key is gone. A key that this process may not open counts as there.</summary>
    public bool Exists()
    {
        try
        {
            return LegacyType == 0
                ? CngKey.Exists(Name, new CngProvider(Provider), Options)
                : new CspKeyContainerInfo(Legacy).Accessible;
        }
        catch (CryptographicException)
        {
            return true;
        }
    }

    /// <summary>Plain PKCS#8, or null if Windows keeps the key to itself.</summary>
    public byte[]? TryExport()
    {
        try
        {
            using var key = LegacyType == 0 ? CngKey.Open(Name, new CngProvider(Provider), Options) : null;
            using AsymmetricAlgorithm algorithm =
                key is null ? new RSACryptoServiceProvider(Legacy)
                : key.AlgorithmGroup == CngAlgorithmGroup.Rsa ? new RSACng(key)
                : new ECDsaCng(key);

            // An exportable key may still leave only in encrypted form.
            var password = RandomNumberGenerator.GetHexString(32);
            return System
                .Security.Cryptography.Pkcs.Pkcs8PrivateKeyInfo.DecryptAndDecode(
                    password,
                    algorithm.ExportEncryptedPkcs8PrivateKey(password, Pkcs12Writer.Modern),
                    out _
                )
                .Encode();
        }
        catch (CryptographicException)
        {
            return null;
        }
    }

    public void TryDelete()
    {
        try
        {
            using var key = LegacyType == 0 ? CngKey.Open(Name, new CngProvider(Provider), Options) : null;
            if (key is not null)
                key.Delete();
            else
                new RSACryptoServiceProvider(Legacy) { PersistKeyInCsp = false }.Dispose();
        }
        catch (CryptographicException)
        {
            // A key that stays behind does no harm.
        }
    }

    [LibraryImport("crypt32.dll", EntryPoint = "CertGetCertificateContextProperty")]
    [DefaultDllImportSearchPaths(DllImportSearchPath.System32)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static unsafe partial bool GetProperty(nint certificate, int property, byte* data, ref int size);

    [LibraryImport("crypt32.dll", EntryPoint = "CertSetCertificateContextProperty", SetLastError = true)]
    [DefaultDllImportSearchPaths(DllImportSearchPath.System32)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static unsafe partial bool SetProperty(nint certificate, int property, int flags, ProviderInfo* data);

    [StructLayout(LayoutKind.Sequential)]
    private unsafe struct ProviderInfo
    {
        public char* Container;
        public char* Provider;
        public int Type;
        public int Flags;
        public int ParameterCount;
        public nint Parameters;
        public int KeySpec;
    }
}
